"""The powers that a transmitter may send, given its radio, the bench's cap and the waveform."""

import math
from dataclasses import replace

from ...config.arrays import from_db, to_db
from ...config.bench import Bench
from ...config.errors import InputError
from ..devices import Radio
from ..model.problem import PowerRange


def capped(radio: PowerRange, cap_dbm: float | None, key: str) -> PowerRange:
    """A radio's range, cut at the highest gain step that does not pass the cap."""
    if cap_dbm is None or from_db(cap_dbm) >= radio.cap_mw:
        return radio
    steps = math.ceil((to_db(radio.cap_mw) - cap_dbm) / radio.step_db - 1e-9)
    top_mw = radio.cap_mw * from_db(-steps * radio.step_db)
    if top_mw < radio.floor_mw * (1 - 1e-9):
        raise InputError(
            f"{key} = {cap_dbm:g} is below the least that the radio can send, "
            f"{to_db(radio.floor_mw):.2f} dBm. Raise the cap, or fit a pad and state it as "
            "tx_external_gain_db."
        )
    return PowerRange(min(radio.floor_mw, top_mw), top_mw, radio.step_db)


def power_ranges(bench: Bench, bs: PowerRange, ul: PowerRange) -> dict[str, PowerRange]:
    """What each transmitter may send, given what its radio can."""
    return {
        "bs": capped(bs, bench.link.max_dl_dbm, "max_dl_dbm"),
        "ul": capped(ul, bench.link.max_ul_dbm, "max_ul_dbm"),
    }


def has_fixed_scale(radio: Radio) -> bool:
    """Whether it says that a waveform below unit power goes out weaker by just that much."""
    return bool(getattr(radio, "fixed_scale", False))


def backed_off(limits: PowerRange, radio: Radio, back_off_db: float) -> PowerRange:
    """The mean powers, within `limits`, of a waveform that is so far below unit power.

    The radio is asked for that much more power. Only one whose gain is known not to depend on the
    waveform may be asked for more than the cap.
    """
    share = from_db(-back_off_db)
    cap_mw = limits.cap_mw * share
    if back_off_db and has_fixed_scale(radio):
        cap_mw = min(limits.cap_mw, radio.power_range.cap_mw * share)
    return replace(limits, floor_mw=limits.floor_mw * share, cap_mw=cap_mw)
