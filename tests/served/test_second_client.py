"""Another libiio client changes the DL radio in the middle of a whole run."""

import pytest

from starfd.api import open_bench
from starfd.controller.run.events import Captured, EventStream
from support.served import bare_pluto, published, served
from support.truth import LINEAR_DESK, judge

pytestmark = pytest.mark.usefixtures("folder")

GAIN, AGC = ("rx_hardwaregain_chan0", 12), ("gain_control_mode_chan0", "slow_attack")


@pytest.mark.parametrize(
    ("step", "after", "change"),
    [("level", 3, GAIN), ("sound", 4, AGC), ("refine", 2, GAIN), ("verify", 2, AGC)],
    ids=["level", "sound", "refine", "verify"],
)
def test_the_run_measures_again_and_its_rates_are_true(monkeypatch, step, after, change):
    emit, captures = EventStream.emit, []

    def emitting(stream, event):
        emit(stream, event)
        if isinstance(event, Captured) and (event.role, event.step) == ("dl", step):
            captures.append(event.step)
            if len(captures) == after:
                with bare_pluto(bench.uri("dl")) as other:
                    setattr(other, *change)
                    other.rx()

    monkeypatch.setattr(EventStream, "emit", emitting)
    small = {"surface.elements": 31, "link.rate_dl": 3}
    config = "desk" if step == "refine" else LINEAR_DESK
    with served(small, config=config) as bench, open_bench(bench.path) as run:
        outcome = run.run()
        figures = judge(bench.truth(run))
    assert outcome.status == "ok"
    assert figures["rate_error"] <= 0.15
    assert figures["spare_rate"] >= 0
    assert figures["excess_db"] <= 1.2
    causes = [fault["cause"] for fault in published(outcome.run_dir, "fault")]
    assert sum("another program changed" in cause for cause in causes) == 1
