"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import BadParameter, Context, Option

from ..config.errors import InputError

_BENCH_KEYS = {
    "rate_ul": "link.rate_ul",
    "rate_dl": "link.rate_dl",
    "solver": "link.solver",
    "objective": "link.objective",
    "max_ul_dbm": "link.max_ul_dbm",
    "max_dl_dbm": "link.max_dl_dbm",
    "margin_db": "link.margin_db",
    "packets": "link.packets",
    "per": "link.per",
    "states": "surface.states",
    "sounding": "sounding.method",
    "learn_states": "sounding.learn_states",
    "telemetry": "telemetry.endpoint",
}


def bench_overrides(context: Context) -> dict[str, Any]:
    """The bench keys that a command's options set. A flag that was not given sets none."""
    values = {key: context.params.get(name) for name, key in _BENCH_KEYS.items()}
    values["link.packets"] = values["link.packets"] or values["link.per"] is not None
    if solver := values["link.solver"]:
        from ..config.text.spelling import squash
        from ..controller.solvers.user import names_code

        if names_code(solver):  # A bench never holds the name of code.
            del values["link.solver"]
        elif squash(solver) not in ("exact", "aosca"):
            raise InputError(
                f"--solver: {solver!r} is unknown; choose from ao-sca, exact, or name your own as "
                "FILE.py:NAME"
            )
    return {key: value for key, value in values.items() if value is not None and value is not False}


def _with_unit(kind: Literal["dB", "dBm"]) -> Callable[[str], float]:
    def parse(text: str) -> float:
        from ..config.text.units import quantity

        try:
            return float(quantity(text, kind))
        except ValueError as error:
            raise BadParameter(f"{error}.") from None

    return parse


Config = Annotated[
    str | None,
    Option("--config", metavar="FILE|PRESET", help="Bench file, or the preset desk or paper."),
]
RateUl = Annotated[float | None, Option("--rate-ul", help="Uplink target, bit/s/Hz (default 1).")]
RateDl = Annotated[float | None, Option("--rate-dl", help="Downlink target, bit/s/Hz (default 4).")]
States = Annotated[
    str | None, Option("--states", metavar="FILE|PRESET|ideal", help="The elements' state table.")
]
Solver = Annotated[
    str | None,
    Option(
        "--solver",
        metavar="exact|ao-sca|FILE.py:NAME",
        help="The solver (default exact), or your own function; MODULE:NAME works too.",
    ),
]
Objective = Annotated[
    str | None,
    Option(
        "--objective",
        metavar="power|sum-rate|max-min",
        help="Least total power (default); or, within the caps, the greatest sum rate with the "
        "targets as floors, or the greatest common factor of the targets.",
    ),
]
MaxUl = Annotated[
    str | None, Option("--max-ul-dbm", metavar="P", help="Cap on the UL user's power.")
]
MaxDl = Annotated[str | None, Option("--max-dl-dbm", metavar="P", help="Cap on the BS's power.")]
Margin = Annotated[
    str | None, Option("--margin-db", metavar="X", help="SINR margin (live default 0.5 dB).")
]
Packets = Annotated[
    bool, Option("--packets", help="Live: the targets are goodput, carried by coded packets.")
]
Per = Annotated[
    float | None,
    Option("--per", metavar="P", help="The highest packet error rate (default 0.01)."),
]
SiDb = Annotated[
    float | None,
    Option(
        "--si-db",
        metavar="X",
        parser=_with_unit("dB"),
        help="Self-interference gain, in place of the file's.",
    ),
]
NoiseDbm = Annotated[
    float | None,
    Option(
        "--noise-dbm",
        metavar="P",
        parser=_with_unit("dBm"),
        help="Noise at both receivers, in place of the file's.",
    ),
]
SimChannels = Annotated[
    Path | None, Option("--sim-channels", help="Make the simulated air exactly this channel file.")
]
Telemetry = Annotated[
    str | None, Option("--telemetry", metavar="ENDPOINT|off", help="Where to publish telemetry.")
]
Wait = Annotated[
    float,
    Option(
        "--wait-for-subscriber", metavar="SECONDS", min=0, max=86_400, help="Wait for a monitor."
    ),
]
RunDir = Annotated[
    Path | None, Option("--run-dir", help="Where the record goes (default: a new folder in runs/).")
]
Seed = Annotated[int, Option("--seed", min=0, help="The random seed.")]
Force = Annotated[bool, Option("--force", help="Replace an output file that exists.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
RecordIq = Annotated[bool, Option("--record-iq", help="Add every capture to the record, as SigMF.")]
Sounding = Annotated[
    str | None,
    Option(
        "--sounding",
        metavar="auto|coherent|magnitudes",
        help="The channel sounding method (default auto).",
    ),
]
LearnStates = Annotated[
    bool, Option("--learn-states", help="Estimate the true state table, and find dead elements.")
]
