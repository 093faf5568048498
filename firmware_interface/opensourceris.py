"""The line protocol of the OpenSourceRIS board (github.com/mheinri/OpenSourceRIS)."""

import re

from .framing import Splitter

ELEMENTS = 256
OK = b"#OK"
READY = b"#READY!"
ASK_PATTERN = b"?Pattern\n"
ASK_SUPPLY = b"?Vext\n"
ASK_SERIAL = b"?SerialNo\n"
"""Firmware 1.0 does not answer this."""

# Replies are looked for at the end of a line, since noise may come before them.
_PATTERN = re.compile(rb"#0X([0-9A-F]{64})\Z")
_SUPPLY = re.compile(rb"#(\d\d\.\d\d) V\Z")
_SERIAL = re.compile(rb"#SerNo: +(\d{1,9})\Z")


def reply_lines() -> Splitter:
    return Splitter(b"\n", 256)


def set_pattern(pattern: bytes) -> bytes:
    return b"!0x" + pattern.hex().encode() + b"\n"


def pattern_in(line: bytes) -> bytes | None:
    match = _PATTERN.search(line)
    return bytes.fromhex(match[1].decode()) if match else None


def supply_in(line: bytes) -> float | None:
    match = _SUPPLY.search(line)
    return float(match[1]) if match else None


def serial_in(line: bytes) -> int | None:
    match = _SERIAL.search(line)
    return int(match[1]) if match else None
