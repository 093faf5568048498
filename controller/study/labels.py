"""The field's names for methods, axes and objectives, as figures and captions give them."""

from typing import NamedTuple

from .axes import spell


class Merit(NamedTuple):
    """An objective's figure of merit. `column` and `gap` name it and a difference in tables.

    `stem` begins the names of its figures.
    """

    quantity: str
    unit: str
    difference_unit: str
    column: str
    gap: str
    maximise: bool
    stem: str

    def label(self, unit: str | None = None) -> str:
        unit = self.unit if unit is None else unit
        return f"{self.quantity} ({unit})" if unit else self.quantity


MERITS = {
    "power": Merit("Total transmit power", "dBm", "dB", "dbm", "db", False, "power"),
    "sum-rate": Merit("Sum rate", "bit/s/Hz", "bit/s/Hz", "sum_rate", "sum_rate", True, "sum-rate"),
    "max-min": Merit("Common rate factor", "", "", "factor", "factor", True, "factor"),
}
METHOD_LABELS = {
    "star-fd": "STAR-RIS, FD",
    "star-fd, global optimum": "STAR-RIS, FD, global optimum",
    "star-hd": "STAR-RIS, HD",
    "con-fd": "Conventional RISs, FD",
    "refined": "Model-based, refined",
    "exact": "Model-based",
    "ao-sca": "AO/SCA",
    "uniform": "Uniform surface",
    "random": "Random-max sampling",
    "csm": "Conditional sample mean",
    "greedy": "Greedy search",
}
# Each axis's quantity and unit.
_AXES = {
    "elements": ("Number of elements", ""),
    "rate_ul": ("Uplink rate target", "bit/s/Hz"),
    "rate_dl": ("Downlink rate target", "bit/s/Hz"),
    "max_ul_dbm": ("Uplink power cap", "dBm"),
    "max_dl_dbm": ("Downlink power cap", "dBm"),
    "margin_db": ("SINR margin", "dB"),
    "si_db": ("Residual self-interference gain", "dB"),
    "cancellation_db": ("Self-interference cancellation", "dB"),
    "noise_dbm": ("Noise power", "dBm"),
    "coupling_db": ("Mutual coupling", "dB"),
    "rician_db": ("Rician factor", "dB"),
    "loss_exponent": ("Path-loss exponent", ""),
    "pilot_snr_db": ("SNR of one reading", "dB"),
    "coherence_s": ("Coherence time", "s"),
    "states": ("State table", ""),
    "scheme": ("Scheme", ""),
    "solver": ("Solver", ""),
    "position": ("Position", ""),
}


def axis_label(name: str) -> str:
    quantity, unit = _AXES.get(name, (name, ""))
    return f"{quantity} ({unit})" if unit else quantity


def describe(name: str, value: object) -> str:
    """One axis at one value, such as "noise power −80 dBm"."""
    text = spell(value) if isinstance(value, str) else spell(value).replace("-", "−")
    if name == "elements":
        return f"{text} elements"
    if name not in _AXES:
        return f"{name} = {text}"
    quantity, unit = _AXES[name]
    return f"{in_sentence(quantity)} {text} {unit if value is not None else ''}".rstrip()


def in_sentence(quantity: str) -> str:
    """Without the capital that only began a label."""
    kept = quantity[:2].isupper() or quantity.startswith("Rician")
    return quantity if kept else quantity[:1].lower() + quantity[1:]
