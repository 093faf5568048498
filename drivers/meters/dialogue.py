"""Which line answers which message, on instruments that echo, acknowledge or show a prompt."""

import contextlib
import re
import time
from collections import deque

from .replies import ReplyError, parse_error, parse_numbers, questions
from .visa import LineError, NoAnswerError, VisaLine

# For questions that need no sweep; and for a reply that may or may not come.
_QUICK_S, _LISTEN_S = 2.0, 0.05
_MOST_ERRORS = 32
_COMPLETE = ("1", "+1")
_IDENTIFY, _ERROR_QUEUE, _EVENT_STATUS = "*IDN?", "SYST:ERR?", "*ESR?"
# IEEE 488.2's bits. That of query errors is left out, as -400 to -499 are from the queue.
_STATUS_BITS = {32: "command error", 16: "execution error", 8: "device error"}
_REFUSAL = re.compile(r"(\[\w+\])?\W*(\w+_)?err(or)?\b", re.I)
_SHELL_REFUSAL = re.compile(r"^usage\b|^\S*\?$|invalid|exceeds|unknown|not recog", re.I | re.M)
_PROMPT = re.compile(r"[\w-]{0,16}>")


class RefusedError(Exception):
    """The instrument turned a message down. The text is its own."""


class Dialogue:
    """After any failure the next message goes over a fresh connection, past late replies."""

    def __init__(self, line: VisaLine, timeout_s: float) -> None:
        self.in_step = False
        self._line, self._timeout_s = line, timeout_s
        self._identity = ""
        self._error_query: str | None = None
        self._echoes = False
        self._owed = False
        self._sent: deque[str] = deque(maxlen=4)

    def identify(self) -> str:
        """Connect, and learn how the instrument talks. Returns what it says it is, if anything."""
        self._identity = self._ask_if_known(_IDENTIFY)
        if self._line.stream and not self._line.prompt:
            greeted = self._listen()
            if _PROMPT.fullmatch(self._line.unfinished):
                self._line.prompt, self.in_step = self._line.unfinished, False
            if greeted or self._line.prompt:
                self._identity = self._ask_if_known(_IDENTIFY)
        with contextlib.suppress(ReplyError):
            parse_numbers(self._identity)
            self._identity = ""  # It answers anything with a reading.
        return self._identity or (self._ask_if_known("version") if self._line.prompt else "")

    def find_error_queue(self) -> None:
        """Find how it reports errors, and clear those of whoever used it last."""
        known = filter(self._ask_if_known, (_ERROR_QUEUE, _EVENT_STATUS))
        self._error_query = next(known, None) if self._identity else None
        self.errors()

    def ask(self, message: str, timeout_s: float | None = None) -> str:
        """The answer. Of several on lines of their own, the last; of a shell, all its lines."""
        self.get_in_step()
        deadline = self._send(message, timeout_s=timeout_s)
        if self._line.prompt:
            return self._accepted(self._until_prompt(message, deadline))
        reply, left, self._owed = "", max(questions(message), 1), timeout_s is None
        while left > 0:
            reply = self._next(deadline)
            answers = reply.split(";")
            # Some instruments give `*OPC?` a line of its own.
            left = left - len(answers) if answers[-1] in _COMPLETE else 0
        self._owed = False
        return self._accepted(reply)

    def tell(self, command: str, *, wait: bool = True) -> str:
        """Send a command, and take whatever it draws. Only with `wait` must it be in step."""
        self.get_in_step(wait=wait)
        if self._line.prompt or questions(command):
            return self.ask(command)
        if self._identity:  # All that comes before the answer to this belongs to the command.
            drawn = self._until_identity(self._send(command, _IDENTIFY))
        else:
            self._send(command)
            drawn = self._listen() if self._line.stream else []
        return self._accepted(next(filter(_REFUSAL.match, drawn), ""))

    def errors(self) -> list[str]:
        """Empty the error queue."""
        if self._error_query == _EVENT_STATUS:
            status = self.ask(_EVENT_STATUS).removeprefix("+")
            bits = int(status) if status.isdecimal() and len(status) < 4 else 0
            return [f"{name} in *ESR?" for bit, name in _STATUS_BITS.items() if bits & bit]
        errors: list[str] = []
        while self._error_query and len(errors) < _MOST_ERRORS:
            if not (error := parse_error(self.ask(_ERROR_QUEUE))):
                break
            errors.append(error)
        # A read that found nothing queues -420, whatever was sent. It says nothing of a command.
        return [error for error in errors if not re.match(r"-4\d\d\b", error)]

    def refusal(self) -> str | None:
        """Empty the error queue if that can be done, and give its first entry."""
        with contextlib.suppress(LineError, RefusedError):
            return next(iter(self.errors()), None)
        return None

    def get_in_step(self, *, wait: bool = True) -> None:
        """Reconnect, and pass over any late reply, which would be taken for the next one."""
        if self.in_step:
            return
        self._line.connect()
        if wait and self._line.prompt:
            deadline = self._send("")  # It also ends a line that was left half typed.
            while self._line.read(deadline) is not None:
                pass
            self._listen()
        elif wait and self._identity:
            self._until_identity(self._send(_IDENTIFY))
            if self._line.serial:  # It outlives a connection, so that may answer an earlier try.
                self._listen()
        elif wait and self._line.serial and self._owed:
            with contextlib.suppress(NoAnswerError):  # With no marker to look for, wait it out.
                self._next(time.monotonic() + self._timeout_s)
                self._listen()
        self.in_step = True

    def _send(self, *messages: str, timeout_s: float | None = None) -> float:
        """Returns the deadline for the answer."""
        self.in_step = False
        self._line.write(*messages)
        self._sent.extend(filter(None, messages))
        return time.monotonic() + (timeout_s or self._timeout_s)

    def _accepted(self, reply: str) -> str:
        if _REFUSAL.match(reply) or (self._line.prompt and _SHELL_REFUSAL.search(reply)):
            self.in_step = bool(self._line.prompt)  # The rest of its line may yet be answered.
            raise RefusedError(reply.partition("\n")[0][:120])
        self.in_step = True
        return reply

    def _next(self, deadline: float) -> str:
        """The next line that is neither an echo nor an acknowledgement."""
        while True:
            line = self._line.read(deadline) or ""
            if any(line == sent or line.endswith(f"> {sent}") for sent in self._sent):
                continue
            if line.upper() not in ("", "OK"):
                return line

    def _until_identity(self, deadline: float) -> list[str]:
        return list(iter(lambda: self._next(deadline), self._identity))

    def _until_prompt(self, message: str, deadline: float) -> str:
        """On a shell that echoes, only what follows this message's echo."""
        while True:
            lines = [str(line) for line in iter(lambda: self._line.read(deadline), None)]
            if message in lines:
                self._echoes = True
                return "\n".join(lines[lines.index(message) + 1 :])
            if not self._echoes:
                return "\n".join(lines)

    def _listen(self) -> list[str]:
        """The lines that come before a short silence."""
        lines, end = [], time.monotonic() + self._timeout_s
        with contextlib.suppress(NoAnswerError):
            while True:
                lines.append(self._next(min(end, time.monotonic() + _LISTEN_S)))
        return lines

    def _ask_if_known(self, question: str) -> str:
        self.get_in_step()
        try:
            return self.ask(question, min(_QUICK_S, self._timeout_s))
        except RefusedError:
            self.in_step = True
        except NoAnswerError:
            self.get_in_step()
        return ""
