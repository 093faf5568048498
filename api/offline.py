"""The problem that a channel file poses, with no device touched."""

from ..config.arrays import from_db
from ..config.bench import Bench
from ..config.states.sources import bench_table, load_states
from ..controller.model.channels import Calibration
from ..controller.model.constraints import Constraints
from ..controller.model.problem import PowerRange, Problem, Targets
from ..controller.phy.caps import power_ranges
from ..drivers.radios.converters import power_range


def pose(saved: Calibration, bench: Bench, given: set[str], *, configured: bool) -> Problem:
    """`given` names the keys that options set. Without a bench file, only those count."""
    link, surface = bench.link, bench.surface
    if "surface.states" in given and not configured:
        table = load_states(surface.states, saved.frequency_hz)
    elif "surface.states" in given or (configured and saved.table is None):
        table = bench_table(bench)
    else:
        table = saved.table

    margin_db = link.margin_db if configured or "link.margin_db" in given else 0.0
    if configured:
        ranges = power_ranges(bench, power_range(bench.radios.bs), power_range(bench.radios.ul))
        ul, dl = ranges["ul"], ranges["bs"]
    else:
        caps = {"link.max_ul_dbm": link.max_ul_dbm, "link.max_dl_dbm": link.max_dl_dbm}
        ul, dl = (
            PowerRange(cap_mw=from_db(cap)) if key in given and cap is not None else PowerRange()
            for key, cap in caps.items()
        )

    elements = saved.channels.elements
    own = Constraints(table, elements, elements)
    if configured and (surface.stuck or surface.groups):
        own = Constraints.of(surface, table, elements)
    fixed = own.with_file(saved)
    targets = Targets(link.rate_ul, link.rate_dl, margin_db)
    return Problem(
        saved.channels, targets, table, ul, dl, fixed.stuck, fixed.groups, objective=link.objective
    )
