"""The failures that a user can act on. Each carries its exit status."""

import logging
import signal

# How a file was read, where its owner should know. Commands print each message once.
INPUT_LOG = logging.getLogger("starfd.input")
warn_of_input, note_of_input = INPUT_LOG.warning, INPUT_LOG.info


class StarfdError(Exception):
    """A failure whose message gives the cause and the fix."""

    exit_code = 1
    status = "error"


class InputError(StarfdError):
    """A file, option or setting is wrong."""

    exit_code = 2


class TargetError(StarfdError):
    """A rate target is out of this bench's reach."""

    exit_code = 3
    status = "infeasible"


class DeviceError(StarfdError):
    """A radio or the board failed, and retrying did not help."""

    exit_code = 4

    def __init__(self, device: str, cause: str, remedy: str) -> None:
        super().__init__(f"{device}: {cause}. {remedy}")
        self.device = device
        self.cause = cause
        self.remedy = remedy


class UnsteadyError(DeviceError):
    """A device faltered during every try at one measurement. A shorter one may still succeed."""


class Stopped(KeyboardInterrupt):
    """A signal ended the run. It is a `KeyboardInterrupt`, so `except Exception` lets it by."""

    def __init__(self, number: int, cause: str | None = None) -> None:
        super().__init__(f"stopped by {cause or signal.Signals(number).name}")
        self.exit_code = 128 + number
