"""Any instrument that speaks SCPI, worked by the commands in the bench file."""

import contextlib
import time

from ...config.errors import DeviceError
from ...config.meter import MeterSettings
from ...config.text.spelling import excerpt
from ...controller.devices import FaultReporter
from ...controller.probes.instrument import BadReadingError
from .replies import ReplyError, parse_error, parse_reading, questions
from .visa import LineError, NoAnswerError, VisaLine

# For questions that need no sweep.
_PROMPT_S = 2.0
_MOST_ERRORS = 32
_COMPLETE = ("1", "+1")
_CHECK_LINK = "Check meter.resource, the cable, and that no other program holds the instrument."


class ScpiMeter:
    """A `Meter`. `*IDN?` and `SYST:ERR?` are used if the instrument answers them."""

    def __init__(self, settings: MeterSettings) -> None:
        assert settings.resource is not None
        self.name = f"meter {settings.resource}"
        self._settings = settings
        self._line = VisaLine(settings.resource, settings.baud, settings.timeout_s)
        self._prompt_s = min(_PROMPT_S, settings.timeout_s)
        self._identity = ""
        self._keeps_errors = False
        self._in_step = False
        self._owes_finish = False

    def open(self, report: FaultReporter) -> dict[str, str]:
        try:
            self._get_in_step()
            self._identity = self._ask_if_known("*IDN?")
            self._owes_finish = True
            self._keeps_errors = bool(self._identity and self._ask_if_known("SYST:ERR?"))
            self._errors()  # Those of whoever used it last.
        except LineError as error:
            raise DeviceError(self.name, f"cannot connect ({error})", _CHECK_LINK) from error
        maker, model, serial, firmware = [*self._identity.split(",", 3), "", "", ""][:4]
        facts = {"model": f"{maker} {model}", "serial": serial, "firmware": firmware}
        return {key: value.strip()[:80] for key, value in facts.items()}

    def start(self) -> None:
        self._owes_finish = True
        for command in self._settings.setup:
            if failure := self._command(command):
                raise DeviceError(self.name, failure, "Correct meter.setup.")

    def read(self) -> float | complex:
        assert self._settings.query is not None
        asked = False
        try:
            self._get_in_step()
            asked = True
            return parse_reading(self._exchange(self._settings.query, self._settings.timeout_s))
        except ReplyError as error:
            self._in_step = False  # More of that reply may be on its way.
            raise BadReadingError(self.name, *error.args) from error
        except NoAnswerError as error:
            cause = f"no answer within {self._settings.timeout_s:g} s"
            remedy = "For a slow sweep raise meter.timeout_s; else check meter.query and the cable."
            refusal = self._refusal() if asked else None
            raise refusal or BadReadingError(self.name, cause, remedy) from error
        except LineError as error:
            self._in_step = False
            raise BadReadingError(self.name, f"link lost ({error})", _CHECK_LINK) from error

    def stop(self) -> None:
        """Every command of `finish` gets its turn, whatever became of the last."""
        if not self._owes_finish:
            return
        self._owes_finish = False
        with contextlib.suppress(LineError):
            if self._settings.finish and self._in_step:
                self._errors()  # Those of the run; and a link that has died shows now.
        failures = []
        for command in self._settings.finish:
            if failure := self._command(command, wait=False):
                failures.append(failure)
        if failures:
            raise DeviceError(
                self.name,
                f"{failures[0]}, so meter.finish is not confirmed",
                "If it is a source it MAY STILL BE TRANSMITTING: switch its output off by hand.",
            )

    def close(self) -> None:
        with contextlib.closing(self._line):
            self.stop()

    def _command(self, command: str, *, wait: bool = True) -> str | None:
        """Send one command, and return what went wrong. Only with `wait` must it be in step."""
        try:
            self._get_in_step(wait=wait)
            self._exchange(command, self._settings.timeout_s)
            errors = self._errors()
        except LineError as error:
            self._in_step = False
            return f"{excerpt(command)} failed ({error})"
        return f"it refused {excerpt(command)} ({errors[0]})" if errors else None

    def _exchange(self, message: str, timeout_s: float) -> str:
        """The last line of the answer, if `message` asks for one."""
        self._in_step, reply, left = False, "", questions(message)
        self._line.write(message)
        deadline = time.monotonic() + timeout_s
        while left > 0:
            reply = self._line.read(deadline)
            answers = reply.strip().split(";")
            # Some instruments give `*OPC?` a line of its own.
            left = left - len(answers) if answers[-1] in _COMPLETE else 0
        self._in_step = True
        return reply

    def _get_in_step(self, *, wait: bool = True) -> None:
        """Reconnect, and pass over any late reply, which would be taken for the next one."""
        if self._in_step:
            return
        self._line.connect()
        if self._identity and wait:
            self._line.write("*IDN?")
            deadline = time.monotonic() + self._settings.timeout_s
            while self._line.read(deadline).strip() != self._identity:
                pass
            # A serial line outlives a connection, so that answer may be to an earlier try.
            with contextlib.suppress(NoAnswerError):
                while self._line.read(min(deadline, time.monotonic() + 0.05)):
                    pass
        self._in_step = True

    def _ask_if_known(self, question: str) -> str:
        try:
            return self._exchange(question, self._prompt_s).strip()
        except NoAnswerError:
            self._get_in_step()
            return ""

    def _errors(self) -> list[str]:
        """Empty the error queue."""
        errors: list[str] = []
        while self._keeps_errors and len(errors) < _MOST_ERRORS:
            if not (error := parse_error(self._exchange("SYST:ERR?", self._settings.timeout_s))):
                break
            errors.append(error)
        return errors

    def _refusal(self) -> DeviceError | None:
        """A wrong command gets no reply, only an entry from -100 to -199 in the queue."""
        with contextlib.suppress(LineError):
            self._get_in_step()
            for error in self._errors():
                if -200 < int(error.partition(",")[0]) <= -100:
                    cause = f"it refused {excerpt(self._settings.query)} ({error})"
                    return DeviceError(self.name, cause, "Correct meter.query.")
        return None
