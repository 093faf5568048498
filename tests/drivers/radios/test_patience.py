"""The driver's real waits, and faults at every point of a run, on the virtual clock."""

import re

import pytest

from starfd.api.setup import set_up
from starfd.config.errors import DeviceError, InputError
from starfd.config.loading import load_bench
from starfd.drivers.radios.tuning import check_tuning
from support.truth import assert_good, trial


@pytest.mark.parametrize("fault", ["vanish_after", "hang_after"])
def test_a_lost_radio_is_given_up_within_seconds(fault):
    sim = set_up(load_bench("desk", {f"sim.faults.bs.{fault}": 1})).simulate(0)
    radio = sim.devices().radios["bs"]
    radio.open(lambda device, cause: None)
    radio.capture(1024)
    with pytest.raises(DeviceError, match="USB cable"):
        radio.capture(1024)
    with pytest.raises(DeviceError, match=r"MAY STILL BE TRANSMITTING.*starfd-ctl off"):
        radio.close()
    assert 2 < sim.clock.monotonic() < 7


@pytest.mark.parametrize(
    ("fault", "every"),
    [
        ("bs.drop_link_after", 7),
        ("ul.drop_link_after", 7),
        ("dl.late_reply_after", 5),
        ("bs.clip_after", 9),
        ("dl.clip_after", 9),
        ("board.reset_after", 23),
    ],
)
def test_faults_all_through_a_run_put_no_wrong_number_on_the_screen(fault, every):
    counts = list(range(every, 400, every))
    with trial({"surface.elements": 32, f"sim.faults.{fault}": counts}) as run:
        run.testbed.run(2)
        assert_good(run)
        assert len(run.of("fault")) >= 3


@pytest.mark.parametrize("frequency_hz", [325e6, 3.8e9, 70e6, 6e9])
def test_the_end_of_the_range_is_refused_with_a_frequency_that_works(frequency_hz):
    with (
        pytest.raises(InputError, match="no room to follow") as refused,
        trial({"link.frequency_hz": frequency_hz}),
    ):
        pass
    limits = re.search(r"between (\S+) and (\S+) MHz", str(refused.value)).groups()
    nearest = min(limits, key=lambda limit: abs(float(limit) * 1e6 - frequency_hz))
    with trial({"link.frequency_hz": f"{nearest} MHz", "surface.elements": 32}) as run:
        assert run.testbed.run().status == "ok"


def test_only_a_stock_radio_is_told_of_the_wider_chip():
    with pytest.raises(InputError, match=r"not to 5500 MHz.*AD9364"):
        check_tuning("radio", 5.5e9, 325e6, 3.8e9)
    with pytest.raises(InputError, match=r"5999\.64 MHz\.$"):
        check_tuning("radio", 6e9, 70e6, 6e9)
