"""What a run says about a link that falls short."""

import numpy as np
import pytest

from starfd.api import Targets, load_bench, open_bench

pytestmark = pytest.mark.usefixtures("folder")

SMALL = {"surface.elements": 8, "telemetry.endpoint": "off"}


@pytest.mark.parametrize(("cap_dbm", "at_the_radios_limit"), [(-10, False), (30, True)])
def test_a_cap_past_the_radios_range_is_not_all_that_must_rise(cap_dbm, at_the_radios_limit):
    with open_bench(load_bench("desk", SMALL | {"link.max_dl_dbm": cap_dbm})) as bench:
        assert not bench.verify(np.full(8, 55), targets=Targets(0, 15)).met
        assert ("needs an amplifier" in bench.outcome.message) == at_the_radios_limit


def test_a_link_that_loses_every_packet_is_missed_though_it_has_no_floors():
    with open_bench(load_bench("desk", SMALL | {"link.max_dl_dbm": -25})) as bench:
        link = bench.verify(np.full(8, 55), targets=(0, 1), objective="max-min", packets=True)
    assert link.packets.downlink.received == 0
    assert (link.met, link.cycles_missed) == (False, 1)
