"""A twin of the OpenSourceRIS board's firmware, 1.0 or 1.1."""

import re
from collections.abc import Iterator
from typing import Literal

from ...firmware_interface import patterns
from ...firmware_interface.opensourceris import ELEMENTS
from .firmware import Panel

_COMMAND = re.compile(rb"[!?].*", re.DOTALL)
_LONGEST_LINE = 100


class OpenSourceRisFirmware:
    """A `Firmware`. A command runs from the first ! or ? of a line to its LF.

    Version 1.0 ignores `?SerialNo` and `!Reset`.
    """

    start_s = 0.5

    def __init__(self, panel: Panel, version: Literal["1.0", "1.1"] = "1.1") -> None:
        self._ignored = (b"?serialno", b"!reset") if version == "1.0" else ()
        self.banner = (
            f"\nOpen Source RIS\nFirmware version: {version}\n"
            f"Serial no.: {'0' if version == '1.0' else '  0'}\n"
            "Row count: 16\nColumn count: 16\n\n#READY!\n"
        ).encode()
        self._panel = panel
        self.reset()

    def reset(self) -> None:
        self._rest = b""
        self._latch(bytes(ELEMENTS // 8))

    def feed(self, data: bytes) -> Iterator[bytes | None]:
        *lines, rest = (self._rest + data).split(b"\n")
        begun = _COMMAND.search(rest)
        self._rest = begun[0][:_LONGEST_LINE] if begun else b""
        for line in lines:
            if command := _COMMAND.search(line):
                yield self._obey(command[0].lower())

    def _obey(self, command: bytes) -> bytes | None:
        if command in self._ignored:
            return b""
        if command == b"!reset":
            return None
        if re.fullmatch(rb"!0x[0-9a-f]{64}", command):
            self._latch(bytes.fromhex(command[3:].decode()))
            return b"#OK\n"
        if re.fullmatch(rb"!bt-key=\d{6}", command):
            return b"#OK\n"
        return {
            b"?pattern": b"#0X" + self._pattern.hex().upper().encode() + b"\n",
            b"?vext": b"#09.14 V\n",
            b"?serialno": b"#SerNo:   0\n",
        }.get(command, b"")

    def _latch(self, pattern: bytes) -> None:
        self._pattern = pattern
        self._panel.show(patterns.unpack(pattern, ELEMENTS, 1))
