"""The driver for boards that speak the protocol of docs/protocol.md."""

from collections.abc import Iterator

from ...config.arrays import Ints
from ...config.errors import DeviceError, InputError
from ...controller.devices import FaultReporter, Sequence, SurfaceInfo
from ...firmware_interface.messages import (
    MAX_DWELL_US,
    OFFSET,
    Command,
    Description,
    Mode,
    Schedule,
    Status,
    check_of,
)
from .codes import packed
from .line import DEVICE, SerialLine
from .session import Session, status_name

Step = tuple[Command, bytes]

_ROUNDS = 5


def loading(pattern: bytes, piece_bytes: int) -> Iterator[Step]:
    """The commands that put `pattern` in the staging buffer."""
    for start in range(0, len(pattern), piece_bytes):
        yield Command.LOAD, OFFSET.pack(start) + pattern[start : start + piece_bytes]


def showing(pattern: bytes, piece_bytes: int) -> list[Step]:
    return [*loading(pattern, piece_bytes), (Command.LATCH, check_of(pattern))]


def playing(patterns: list[bytes], schedule: Schedule, piece_bytes: int) -> list[Step]:
    """The commands that start a sequence of the patterns reference, first and second."""
    steps = showing(patterns[0], piece_bytes)
    for bank, pattern in enumerate(patterns[1:]):
        steps += [*loading(pattern, piece_bytes), (Command.STORE, bytes([bank]))]
    return [*steps, (Command.PLAY, schedule.pack() + check_of(*patterns, schedule.pack()))]


class StarBoard:
    """A `Surface` and a `Player`."""

    name = DEVICE
    _board: Description

    def __init__(self, line: SerialLine) -> None:
        self._line = line
        self._session = Session(line)
        self._greeted = False
        self._expected: bytes | None = None

    def open(self, report: FaultReporter) -> SurfaceInfo:
        self._line.open(report)
        self._expected = None
        try:
            board = self._board = self._session.greet()
        except BaseException:
            self.close()
            raise
        self._greeted = True
        serial = f", serial {board.serial}" if board.serial else ""
        return SurfaceInfo(
            f"{board.name or 'unnamed'}, {board.elements} x {board.bits} bit{serial}",
            board.elements,
            board.bits,
            None if board.min_dwell_us is None else board.min_dwell_us / 1e6,
        )

    def apply(self, codes: Ints) -> None:
        pattern = packed(codes, self._board.elements, self._board.bits)
        self._reach(Mode.SHOWING, showing(pattern, self._board.piece_bytes))

    def play(self, sequence: Sequence) -> None:
        """Repeat `sequence`, with its dwell rounded to a microsecond."""
        board = self._board
        if board.min_dwell_us is None:
            raise InputError('this board cannot play sequences; use method = "magnitudes"')
        schedule = Schedule(
            int(sequence.rows).bit_length() - 1,
            int(sequence.run).bit_length() - 1,
            sequence.lead,
            min(sequence.group, board.elements),
            round(sequence.dwell_s * 1e6),
        )
        whole = int(sequence.rows).bit_count() == int(sequence.run).bit_count() == 1
        if not (whole and schedule.valid(board.min_dwell_us)):
            raise InputError(
                f"the board cannot play {sequence.rows} rows in runs of {sequence.run} at "
                f"{schedule.dwell_us} µs; both must be powers of two up to 65536, and the dwell "
                f"from {board.min_dwell_us} to {MAX_DWELL_US} µs"
            )
        banks = (sequence.reference, sequence.first, sequence.second)
        patterns = [packed(codes, board.elements, board.bits) for codes in banks]
        self._reach(Mode.PLAYING, playing(patterns, schedule, board.piece_bytes))

    def held(self) -> bool:
        if self._expected is None:
            return False
        status, state = self._session.call(Command.STATUS)
        if status == Status.OK and state == self._expected:
            return True
        self._expected = None
        if status == Status.OK:
            self._line.report("the board no longer shows what it was told to")
        else:
            self._recover(Command.STATUS, status)
        return False

    def close(self) -> None:
        self._line.close()

    def _reach(self, mode: Mode, steps: list[Step]) -> None:
        """Send `steps`, from the top again if the board restarts or finds a pattern damaged."""
        self._expected = None
        for _ in range(_ROUNDS):
            if not self._greeted:
                self._greet_again()
            for command, body in steps:
                status = self._session.call(command, body).status
                if status != Status.OK:
                    self._recover(command, status)
                    break
            else:
                # LATCH and PLAY both end with the check that STATUS gives back.
                self._expected = bytes([mode]) + steps[-1][1][-4:]
                self._line.confirm()
                return
        raise self._session.violation(f"it took none of {_ROUNDS} copies of a pattern")

    def _recover(self, command: Command, status: int) -> None:
        if status == Status.NOT_GREETED:
            self._greeted = False
            self._line.report_reset()
        elif status == Status.MISMATCH:
            self._line.report("a pattern reached the board damaged, and was not latched")
        else:
            raise self._session.violation(f"it answers {command.name} with {status_name(status)}")

    def _greet_again(self) -> None:
        if self._session.greet() != self._board:
            raise DeviceError(
                DEVICE,
                f"after a reset, another board or firmware answers on {self._line.settings.port}",
                "Check the bench, and run again.",
            )
        self._greeted = True
