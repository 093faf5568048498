"""Whole runs on the built-in bench, judged on the simulator's truth."""

import pytest

from starfd.config.states.presets import PRESETS
from support.truth import assert_good, desk_channels, trial


@pytest.mark.parametrize("method", ["coherent", "magnitudes"])
@pytest.mark.parametrize(("seed", "table"), list(enumerate(PRESETS)))
def test_each_preset_table_meets_both_rates_near_the_least_power(seed, table, method):
    options = {"surface.states": table, "sounding.method": method}
    if table == "opensourceris":
        options["link.frequency_hz"] = 5.53e9
    with trial(options, seed, desk_channels(seed, 32 if method == "magnitudes" else 64)) as run:
        assert run.testbed.run().calibration.quality["method"] == method
        assert_good(run)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"link.rate_ul": 7, "link.rate_dl": 6},
        {"link.rate_ul": 0.1, "link.rate_dl": 0.1},
        {"link.sample_rate_hz": 1e6, "link.frequency_hz": 3.7e9},
        {"radios.ul.uri": "sim:users", "radios.dl.uri": "sim:users"},
        {"surface.wiring": "serpentine"},
        {"surface.elements": 1, "link.rate_ul": 0.5, "link.rate_dl": 1},
        {"surface.elements": 7, "link.rate_dl": 1},
    ],
    ids=str,
)
def test_the_impaired_desk_meets_its_targets(options):
    with trial(options) as run:
        run.testbed.run()
        assert_good(run)


def test_the_papers_scenario_meets_its_targets_through_amplifiers():
    with trial(config="paper") as run:
        assert run.testbed.run().link.p_total_dbm > 10
        assert_good(run)


def test_ao_sca_closes_the_loop_too():
    with trial({"link.solver": "ao-sca", "surface.elements": 8, "link.rate_dl": 2}) as run:
        assert run.testbed.run().solution.history_mw
        assert_good(run)


def test_the_same_seed_gives_the_same_run_and_another_does_not():
    def result(seed):
        with trial({"surface.elements": 16}, seed) as run:
            outcome = run.testbed.run()
        return outcome.solution.states.tolist(), outcome.link.measured_rate_dl

    assert result(1) == result(1) != result(2)
