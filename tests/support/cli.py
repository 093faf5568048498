"""Runs `starfd-ctl` in this process, which saves the second that a new one spends importing."""

import contextlib
import io
import json
import signal
import sys
from dataclasses import dataclass
from unittest import mock

from starfd.cli.main import main
from starfd.controller.run.guard import ending_signals


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


def run_cli(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    handlers = {number: signal.getsignal(number) for number in ending_signals()}
    with (
        mock.patch.object(sys, "argv", ["starfd-ctl", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
    return Result(code, out.getvalue(), err.getvalue())
