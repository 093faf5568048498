"""Any instrument that takes SCPI or a shell's commands, driven by those in the bench file."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from ...config.bench import Bench
from ...config.errors import DeviceError, InputError
from ...config.meter import MeterSettings
from ...config.text.spelling import excerpt
from ...controller.devices import FaultReporter
from ...controller.probes.instrument import BadReadingError
from .dialogue import Dialogue, RefusedError
from .replies import Reading, ReplyError, ReplyReader, UnclearReplyError, is_done, parse_numbers
from .tuning import filled, trace_for
from .visa import LineError, NoAnswerError, VisaLine

T = TypeVar("T")

_POLL_S = 2e-3
# Some instruments give a frequency back with six digits. A reply below 1 kHz is a status.
_TUNED_WITHIN, _LEAST_HZ = 1e-5, 1e3
_CHECK_LINK = "Check meter.resource, the cable, and that no other program holds the instrument."


def make_meter(bench: Bench, frequencies_hz: Sequence[float] = ()) -> "ScpiMeter":
    """The bench's meter, unopened. It will start at the first of `frequencies_hz`.

    Raises `InputError` unless it can read at all of them. With none it stays at the frequency on
    its own panel, unless its commands need one: then it reads at the bench's.
    """
    if not len(frequencies_hz) and bench.meter.needs_frequency:
        if "frequency_hz" not in bench.link.model_fields_set:
            raise InputError(
                "This meter is told its frequency with each reading. State it in the bench file, "
                'as in frequency_hz = "2.4 GHz" under [link].'
            )
        frequencies_hz = [bench.link.frequency_hz]
    if not len(frequencies_hz):
        return ScpiMeter(bench.meter)
    trace_for(bench.meter, frequencies_hz)
    return ScpiMeter(bench.meter, frequencies_hz[0])


class ScpiMeter:
    """A `Meter`. `*IDN?`, and `SYST:ERR?` or `*ESR?`, are used if the instrument answers them."""

    def __init__(self, settings: MeterSettings, frequency_hz: float | None = None) -> None:
        self.name = f"meter {settings.resource}"
        self.points_at_once = settings.trace_points if settings.trace else 1
        self._settings = settings
        self._line = VisaLine(settings)
        self._dialogue = Dialogue(self._line, settings.timeout_s)
        self._replies, self._traces = ReplyReader(settings.reply), ReplyReader(settings.reply)
        self._frequency_hz = frequency_hz
        self._tuned_hz: float | None = None
        self._answered: set[str] = set()
        self._owes_finish = False

    def open(self, report: FaultReporter) -> dict[str, str]:
        try:
            identity = self._dialogue.identify()
            self._owes_finish = True
            self._dialogue.find_error_queue()
        except NoAnswerError as error:
            raise DeviceError(self.name, *self._silence()) from error
        except (LineError, RefusedError) as error:
            raise DeviceError(self.name, f"cannot connect ({error})", _CHECK_LINK) from error
        maker, model, serial, firmware = [*identity.split(",", 3), "", "", ""][:4]
        facts = {"model": f"{maker} {model}", "serial": serial, "firmware": firmware}
        return {key: " ".join(value.split())[:80] for key, value in facts.items()}

    def start(self) -> None:
        """Tunes before `setup`, which may switch a source on, and after, as it may reset."""
        self._owes_finish = True
        with contextlib.suppress(DeviceError):
            self._tune(self._frequency_hz)
        for command in self._settings.setup:
            self._insist(filled(command, self._frequency_hz), "setup")
        self._tuned_hz = None
        self._tune(self._frequency_hz)

    def tune(self, frequency_hz: float) -> None:
        trace_for(self._settings, [frequency_hz])
        self._tune(frequency_hz)
        self._frequency_hz = frequency_hz

    def read(self) -> Reading:
        if self._frequency_hz is None:
            return self._read_tuned(None)
        return self.read_at([self._frequency_hz])[0]

    def read_at(self, frequencies_hz: Sequence[float]) -> list[Reading]:
        if trace := trace_for(self._settings, frequencies_hz):
            self._tuned_hz = None
            found = self._measure(
                "trace", trace.query, lambda reply: self._traces.trace(reply, trace.hertz)
            )
            return [found[index] for index in trace.wanted]
        if self._settings.tunable:
            return [self._read_tuned(hertz) for hertz in frequencies_hz]
        return [self.read_at([hertz])[0] for hertz in frequencies_hz]

    def stop(self) -> None:
        """Every command of `finish` is sent, whatever became of the last."""
        if not self._owes_finish:
            return
        self._owes_finish = False
        with contextlib.suppress(LineError, RefusedError):
            if self._settings.finish and self._dialogue.in_step:
                self._dialogue.errors()  # Those of the run; and a link that has died shows now.
        failures = []
        for command in self._settings.finish:
            try:
                self._insist(filled(command, self._frequency_hz), "finish", wait=False)
            except DeviceError as error:
                failures.append(error.cause)
        if failures:
            raise DeviceError(
                self.name,
                f"{failures[0]}, so meter.finish is not confirmed",
                "If it is a source it MAY STILL BE TRANSMITTING: switch its output off by hand.",
            )

    def close(self) -> None:
        with contextlib.closing(self._line):
            self.stop()

    def _insist(self, command: str, key: str, *, wait: bool = True) -> str:
        """Send one command of `meter.<key>`, which must be accepted. Returns its answer."""
        try:
            reply = self._dialogue.tell(command, wait=wait)
            if not (errors := self._dialogue.errors()):
                return reply
            reason = errors[0]
        except RefusedError as error:
            reason = str(error)
        except LineError as error:
            self._dialogue.in_step = False
            queued = wait and isinstance(error, NoAnswerError) and self._dialogue.refusal()
            if not queued:
                cause = f"{excerpt(command)} failed ({error})"
                raise BadReadingError(
                    self.name, cause, f"Check meter.{key} and the cable."
                ) from None
            reason = queued
        cause = f"it refused {excerpt(command)} ({reason})"
        raise DeviceError(self.name, cause, f"Correct meter.{key}.")

    def _tune(self, frequency_hz: float | None) -> None:
        """A query among the commands reads the frequency back, as instruments clamp it silently."""
        settings = self._settings
        # Tuning would shift the sweep that `trace_hz` describes.
        tunes = settings.tune and settings.tunable and settings.trace_hz is None
        if not tunes or frequency_hz is None or frequency_hz == self._tuned_hz:
            return
        self._tuned_hz = None
        self._dialogue.refusal()  # What earlier readings queued is not these commands' fault.
        for command in settings.tune:
            reply = self._insist(filled(command, frequency_hz), "tune")
            with contextlib.suppress(ReplyError):
                actual = parse_numbers(reply)[0][-1]
                if actual > _LEAST_HZ and abs(actual - frequency_hz) > _TUNED_WITHIN * actual:
                    cause = f"asked for {frequency_hz / 1e6:g} MHz, it went to {actual / 1e6:g} MHz"
                    raise DeviceError(self.name, cause, "Choose a frequency within its range.")
        self._tuned_hz = frequency_hz

    def _read_tuned(self, frequency_hz: float | None) -> Reading:
        assert self._settings.query is not None
        self._tune(frequency_hz)
        query = filled(self._settings.query, frequency_hz)
        return self._measure("query", query, self._replies.reading, frequency_hz)

    def _measure(
        self, key: str, query: str, parse: Callable[[str], T], frequency_hz: float | None = None
    ) -> T:
        """Trigger a sweep, wait for its end, and send the `query` that `meter.<key>` gave."""
        settings, sent, source = self._settings, "", key
        try:
            self._dialogue.get_in_step()
            for command in settings.trigger:
                sent, source = filled(command, frequency_hz or self._frequency_hz), "trigger"
                if key in self._answered:
                    self._dialogue.tell(sent)
                else:  # A trigger that is ignored would leave every reading stale.
                    self._insist(sent, source)
            if settings.poll:
                sent, source = settings.poll, "poll"
                self._await_sweep(sent)
            sent, source = query, key
            value = parse(self._dialogue.ask(query))
        except UnclearReplyError as error:
            raise DeviceError(self.name, *error.args) from error
        except ReplyError as error:
            self._dialogue.in_step = False  # More of that reply may be on its way.
            raise BadReadingError(self.name, *error.args) from error
        except (RefusedError, NoAnswerError) as error:
            silence = self._silence()
            reason = (
                str(error) if isinstance(error, RefusedError) else sent and self._dialogue.refusal()
            )
            if not reason:
                raise BadReadingError(self.name, *silence) from error
            # A query that has worked before is not misspelt, and may work again.
            kind = BadReadingError if key in self._answered else DeviceError
            cause = f"it refused {excerpt(sent)} ({reason})"
            raise kind(self.name, cause, f"Correct meter.{source}.") from error
        except LineError as error:
            self._dialogue.in_step = False
            raise BadReadingError(self.name, f"link lost ({error})", _CHECK_LINK) from error
        self._answered.add(key)
        return value

    def _await_sweep(self, poll: str) -> None:
        deadline = time.monotonic() + self._settings.timeout_s
        while not is_done(self._dialogue.ask(poll), self._settings.poll_mask):
            if time.monotonic() > deadline:
                raise ReplyError(
                    f"its sweep did not end within {self._settings.timeout_s:g} s",
                    "For a slow sweep raise meter.timeout_s; else check meter.poll.",
                )
            time.sleep(_POLL_S)

    def _silence(self) -> tuple[str, str]:
        """The cause and the remedy, when no whole reply has come."""
        cause = f"no answer within {self._settings.timeout_s:g} s"
        if not self._line.heard:
            baud = " meter.baud," if self._line.serial else ""
            return cause, (
                'It has sent nothing at all. Check meter.write_termination ("LF", "CR" or "CRLF"),'
                f"{baud} meter.query and the cable; for a slow sweep raise meter.timeout_s."
            )
        if rest := self._line.unfinished:
            return f"{cause}, but for {excerpt(rest)}", "Set meter.read_termination to its ending."
        return (
            cause,
            "For a slow sweep raise meter.timeout_s; else check meter.query and the cable.",
        )
