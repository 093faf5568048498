"""The rules of docs/protocol.md that can be tested over the serial line, one function each."""

from collections.abc import Callable

import numpy as np

from ...firmware_interface.framing import OVERHEAD
from ...firmware_interface.messages import (
    MAX_DWELL_US,
    OFFSET,
    REPLY,
    SPAN,
    Command,
    Mode,
    Schedule,
    Status,
    check_of,
)
from ...firmware_interface.patterns import pack
from .star import loading, playing, showing
from .strict import StrictClient, demand

_PAUSE_S = 0.02


def _description(client: StrictClient) -> None:
    pattern = client.pattern()
    client.show(pattern)
    first, second = client.call(Command.HELLO), client.call(Command.HELLO)
    demand(first == second, "two HELLOs got different descriptions")
    client.expect_pattern(pattern, "after HELLO")


def _sequence_numbers(client: StrictClient) -> None:
    for seq in (0, 1, 127, 128, 255, 7):
        client.seq = seq - 1
        client.call(Command.STATUS)


def _damaged_frames(client: StrictClient) -> None:
    # Byte 2 is the type, and STATUS differs from HELLO in one bit.
    hello = client.frame(Command.HELLO)
    too_long = bytes(client.board.max_frame - OVERHEAD + 1)
    for what, data in (
        ("a frame with a wrong CRC", hello[:2] + bytes([Command.STATUS]) + hello[3:]),
        ("a frame cut short", hello[:-2]),
        ("a frame one byte too long", client.frame(Command.HELLO, too_long)),
        ("an echo of a reply", client.frame(Command.STATUS | REPLY, b"\0")),
        ("empty frames", bytes(8)),
        ("a long run of text", b"AT+GCAP\r\n" * 130),
        ("noise", client.rng.bytes(64)),
    ):
        client.line.send(data)
        client.line.clock.sleep(_PAUSE_S + client.line.wire_s(len(data)))
        client.call(Command.STATUS, what=f"STATUS after {what}")


def _slow_frames(client: StrictClient) -> None:
    for byte in client.frame(Command.STATUS):
        client.line.clock.sleep(_PAUSE_S)
        client.line.send(bytes([byte]))
    client.reply(Command.STATUS, "STATUS sent a byte at a time")


def _bad_commands(client: StrictClient) -> None:
    size, pattern = client.board.pattern_bytes, client.pattern()
    client.show(pattern)
    client.call(0x7F, status=Status.UNKNOWN, what="an unknown command")
    largest = b"\1" * (client.board.max_frame - OVERHEAD)
    client.call(Command.HELLO, largest, what="HELLO in the largest frame")
    for kind, length in (
        (Command.LOAD, 4),
        (Command.LATCH, 3),
        (Command.LATCH, 5),
        (Command.READ, 5),
        (Command.STATUS, 1),
    ):
        client.call(kind, bytes(length), Status.BAD_LENGTH, f"{kind.name} with {length} bytes")
    for kind, body, what in (
        (Command.LOAD, OFFSET.pack(size - 1) + b"ab", "across the end"),
        (Command.LOAD, OFFSET.pack(0xFFFF_FFFF) + b"ab", "at offset 0xffffffff"),
        (Command.LOAD, OFFSET.pack(0x100_0000) + b"a", "at offset 0x1000000"),
        (Command.READ, SPAN.pack(size - 1, 2), "across the end"),
        (Command.READ, SPAN.pack(0xFFFF_FFFF, 2), "at offset 0xffffffff"),
        (Command.READ, SPAN.pack(0, 0), "of no bytes"),
        (Command.READ, SPAN.pack(0, client.board.piece_bytes + 1), "of too many bytes"),
    ):
        client.call(kind, body, Status.BAD_VALUE, f"{kind.name} {what}")
    client.call(Command.LATCH, check_of(pattern), what="LATCH after only refused LOADs")


def _patterns(client: StrictClient) -> None:
    board = client.board
    ones = pack(np.full(board.elements, (1 << board.bits) - 1), board.bits)
    for pattern in (ones, bytes(len(ones)), client.pattern(), client.pattern()):
        client.show(pattern)
        client.expect_pattern(pattern, "after LATCH")
        client.expect_state(Mode.SHOWING, check_of(pattern), "after LATCH")


def _pieces(client: StrictClient) -> None:
    old = client.pattern()
    new = client.pattern(unlike=old)
    client.show(old)
    third = min(len(new) // 3 + 1, client.board.piece_bytes)
    client.follow(list(loading(new, third))[::-1])
    client.expect_pattern(old, "after LOAD but before LATCH")
    client.call(Command.LATCH, check_of(new), what="LATCH after pieces in reverse order")
    client.expect_pattern(new, "after LATCH")


def _wrong_check(client: StrictClient) -> None:
    old = client.pattern()
    new = client.pattern(unlike=old)
    client.show(old)
    client.follow(list(loading(new, client.board.piece_bytes)))
    right = check_of(new)
    for wrong in (check_of(old), right[:3] + bytes([right[3] ^ 0x80])):
        client.call(Command.LATCH, wrong, Status.MISMATCH, "LATCH with a wrong check")
    client.expect_pattern(old, "after a refused LATCH")
    client.expect_state(Mode.SHOWING, check_of(old), "after a refused LATCH")


def _repeats(client: StrictClient) -> None:
    pattern = client.pattern()
    for command, body in showing(pattern, client.board.piece_bytes):
        frame = client.frame(command, body)
        for what in (command.name, f"a repeat of {command.name}"):
            client.line.send(frame)
            client.reply(command, what)
    client.expect_pattern(pattern, "after repeated commands")


def _sequences(client: StrictClient) -> None:
    dwell_us = client.board.min_dwell_us
    if dwell_us is None:
        for kind in (Command.STORE, Command.PLAY):
            client.call(kind, b"\0", Status.UNKNOWN, f"{kind.name}, which HELLO does not offer,")
        return
    patterns = [client.pattern() for _ in range(3)]
    schedule = Schedule(min(client.board.elements.bit_length(), 6), 1, 2, 1, dwell_us)
    *setup, (_, play) = playing(patterns, schedule, client.board.piece_bytes)
    client.follow(setup)
    client.call(Command.STORE, b"\2", Status.BAD_VALUE, "STORE to bank 2")
    client.call(Command.PLAY, play[:-1], Status.BAD_LENGTH, "PLAY with 13 bytes")
    damaged = play[:-1] + bytes([play[-1] ^ 1])
    client.call(Command.PLAY, damaged, Status.MISMATCH, "PLAY with a wrong check")
    for field, value in (
        ("rows_log2", 17),
        ("run_log2", schedule.rows_log2 + 1),
        ("group", 0),
        ("dwell_us", dwell_us - 1),
        ("dwell_us", MAX_DWELL_US + 1),
    ):
        body = schedule._replace(**{field: value}).pack()
        what = f"PLAY with {field} = {value}"
        client.call(Command.PLAY, body + check_of(*patterns, body), Status.BAD_VALUE, what)

    client.call(Command.PLAY, play)
    client.call(Command.PLAY, play, what="a repeat of PLAY")
    client.expect_state(Mode.PLAYING, play[-4:], "after PLAY")
    client.expect_pattern(patterns[0], "while playing")
    client.call(Command.STORE, b"\0", Status.BUSY, "STORE while playing")
    other = schedule._replace(lead=3).pack()
    client.call(Command.PLAY, other + check_of(*patterns, other), Status.BUSY, "another PLAY")
    client.show(patterns[1])
    client.expect_state(Mode.SHOWING, check_of(patterns[1]), "after LATCH ended a sequence")


RULES: dict[str, Callable[[StrictClient], None]] = {
    "describes itself": _description,
    "echoes sequence numbers": _sequence_numbers,
    "ignores damaged frames": _damaged_frames,
    "waits for slow frames": _slow_frames,
    "refuses bad commands": _bad_commands,
    "latches and reads back": _patterns,
    "loads in pieces, latches at once": _pieces,
    "refuses a damaged pattern": _wrong_check,
    "takes repeats safely": _repeats,
    "plays sequences, or says it cannot": _sequences,
}
