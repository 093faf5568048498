"""How a benchmark reports a figure beside its target."""

import os
import sys

_missed = []


def seeds(count=20, first=4000):
    """Seeds that nothing was tuned on, unless STARFD_FIRST_SEED and STARFD_SEEDS say otherwise."""
    first = int(os.environ.get("STARFD_FIRST_SEED", first))
    return range(first, first + int(os.environ.get("STARFD_SEEDS", count)))


def report(name, value, *, at_most=None, at_least=None):
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    target = f"at most {at_most:g}" if at_least is None and at_most is not None else ""
    target = target or (f"at least {at_least:g}" if at_least is not None else "")
    verdict = f"  ({target}: {'met' if met else 'MISSED'})" if target else ""
    print(f"{name}: {value:.3g}{verdict}", flush=True)
    if not met:
        _missed.append(name)


def finish():
    sys.exit(1 if _missed else 0)
