"""Choosing among gain settings whose true steps the controller measures on the air."""

from collections.abc import Iterable

# Only measured settings are used afterwards, so a finer grid would cost bench time, and a coarser
# one would cost the converters' dynamic range.
SPACING_DB = 3


def spaced(gains_db: Iterable[float]) -> list[float]:
    """Ascending: the least, the greatest, and those `SPACING_DB` apart from the greatest down."""
    *others, top = sorted(gains_db)
    kept = [top]
    for gain_db in reversed(others):
        if gain_db <= kept[-1] - SPACING_DB + 0.25 or gain_db == others[0]:
            kept.append(gain_db)
    return kept[::-1]


def extended(errors_db: dict[float, float], settings: Iterable[float]) -> dict[float, float]:
    """An error for each setting. One that was not measured takes that of the nearest that was."""
    return {
        setting: errors_db[min(errors_db, key=lambda measured: abs(measured - setting))]
        for setting in settings
    }
