"""Commands and replies of the STAR-RIS board protocol, over a serial line."""

from typing import NamedTuple

from ...config.errors import DeviceError
from ...firmware_interface.framing import LEAST_FRAME, Frame, FrameDecoder, encode
from ...firmware_interface.messages import REPLY, Command, Description, ProtocolError, Status
from .line import DEVICE, SerialLine


class Reply(NamedTuple):
    status: int
    body: bytes


class Session:
    """Numbers each command, and takes only the reply that bears its type and number."""

    def __init__(self, line: SerialLine) -> None:
        self._line = line
        self._decoder = FrameDecoder()
        self._seq = 0

    def call(self, kind: int, body: bytes = b"", reply_bytes: int = LEAST_FRAME) -> Reply:
        self._seq = (self._seq + 1) % 256

        def parse(data: bytes) -> Reply | None:
            for frame in self._decoder.feed(data):
                if frame.kind == kind | REPLY and frame.seq == self._seq and frame.body:
                    return Reply(frame.body[0], frame.body[1:])
            return None

        request = encode(Frame(kind, self._seq, body))
        return self._line.ask(
            request, parse, reply_bytes, lambda reply: reply.status == Status.NOT_GREETED
        )

    def greet(self) -> Description:
        status, body = self.call(Command.HELLO)
        if status != Status.OK:
            raise self.violation(f"it answers HELLO with {status_name(status)}")
        try:
            return Description.unpack(body)
        except ProtocolError as error:
            raise self.violation(str(error)) from error

    def violation(self, what: str) -> DeviceError:
        return DeviceError(
            DEVICE,
            f"the board on {self._line.settings.port} does not follow the protocol: {what}",
            "Flash the firmware from `starfd-ctl firmware export`, or test your own with "
            "`starfd-ctl board check`.",
        )


def status_name(status: int) -> str:
    return Status(status).name if status <= max(Status) else f"status {status}"
