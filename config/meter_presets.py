"""Commands for families of instruments, from the sources in docs/meters.md. None was tried."""

from typing import Any

# A scan of one point divides by zero in both firmwares. Mask 1 adds each point's frequency.
_SHELL = {"write_termination": "\r", "read_termination": "ch> ", "baud": 115_200}

PRESETS: dict[str, dict[str, Any]] = {
    "rs-fsw": {
        "setup": ("INIT:CONT OFF",),
        "tune": ("FREQ:CENT {hz}", "FREQ:CENT?"),
        "query": "INIT;*WAI;:CALC1:MARK1:MAX;*WAI;:CALC1:MARK1:Y?",
        "finish": ("INIT:CONT ON",),
    },
    "keysight-pna": {
        "setup": (
            "SENS:SWE:MODE HOLD",
            "SENS:SWE:POIN 1",
            "CALC:PAR:MNUM 1",
            "FORM:DATA ASCII",
            "OUTP ON",
        ),
        "tune": ("SENS:FREQ:CW {hz}", "SENS:SWE:TYPE CW", "SENS:FREQ:CW?"),
        "query": "SENS:SWE:MODE SING;*OPC?;:CALC:DATA? SDATA",
        "reply": "re,im",
        "finish": ("OUTP OFF",),
    },
    "librevna": {
        "setup": (":DEV:MODE VNA", ":VNA:SWEEP FREQUENCY", ":VNA:ACQ:POINTS 3"),
        # In zero span a trace runs over time, and has no value at a frequency.
        "tune": (":VNA:FREQ:SPAN 1000;:VNA:FREQ:CENT {hz}", ":VNA:FREQ:CENT?"),
        # SINGLE does not restart a sweep that is under way, and every new setting starts one.
        "trigger": (":VNA:ACQ:STOP", ":VNA:ACQ:SINGLE TRUE"),
        "poll": ":VNA:ACQ:FIN?",
        "query": ":VNA:TRAC:AT? S21 {hz}",
        "reply": "re,im",
        "finish": (":VNA:ACQ:STOP",),
    },
    "nanovna": _SHELL
    | {
        "query": "scan {hz} {hz} 5 5",
        "trace": "scan {start} {stop} {points} 5",
        "reply": "re,im",
        # `resume` would sweep the source over the whole span on its screen.
        "finish": ("pause",),
    },
    "tinysa": _SHELL
    | {
        "setup": ("trace dBm",),
        # No `trace`: the resolution bandwidth would follow its step, and the noise floor with it.
        "query": "scan {hz} {hz} 5 3",
        "reply": "db",
        "finish": ("resume",),
    },
}
NETWORK_ANALYSERS = ("keysight-pna", "librevna", "nanovna")
