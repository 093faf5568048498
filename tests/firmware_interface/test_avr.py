"""The real AVR image under simavr, judged by its pins. Times are counts of simulated cycles."""

import shutil
import subprocess

import numpy as np
import pytest

from starfd.sim.boards.star import avr_min_dwell_us
from support.boards import Recorder, Rig, slots_of
from support.firmware import AvrFirmware, build_avr

# simavr moves a timer's pin only between instructions, which take up to five cycles of 62.5 ns.
EDGE_NS = 320


@pytest.mark.parametrize(("elements", "bits"), [(256, 4), (13, 3)])
def test_each_pattern_reaches_the_pins_in_one_latch(elements, bits):
    panel = Recorder()
    with AvrFirmware(elements, bits, panel) as chip:
        rig = Rig(chip).open()
        patterns = [rig.codes() for _ in range(5)]
        for codes in patterns:
            rig.surface.apply(codes)
    assert panel.shown == [[0] * elements] + [codes.tolist() for codes in patterns]
    assert rig.faults == []


@pytest.mark.parametrize(
    ("elements", "bits"), [(256, 4), (256, 1), (64, 6), (64, 4), (64, 3), (64, 1), (13, 3), (1, 1)]
)
def test_it_plays_at_its_least_dwell_while_it_answers(elements, bits):
    with AvrFirmware(elements, bits, Recorder()) as chip:
        rig = Rig(chip).open()
        dwell_us = avr_min_dwell_us(elements, bits)
        assert rig.info.min_dwell_s == dwell_us / 1e6
        sequence = rig.sequence(1 << elements.bit_length(), run=2, lead=3)
        rig.surface.play(sequence)
        for _ in range(20):
            assert rig.surface.held()
        chip.run_on(sequence.slots * dwell_us)
        last = rig.codes()
        rig.surface.apply(last)
        assert chip.run_on(5 * dwell_us) == []
    _, _, *slots, end = chip.latches
    cycle = slots_of(sequence)
    assert len(slots) > len(cycle)
    assert [s.codes.tolist() for s in slots] == [cycle[n % len(cycle)] for n in range(len(slots))]
    lateness = np.array([slot.ns - 1000 * dwell_us * n for n, slot in enumerate(slots)])
    assert np.ptp(lateness) <= EDGE_NS
    work_us = dwell_us - min(slot.spare_ns for slot in slots[1:]) / 1000
    print(f"{elements} x {bits}: least dwell {dwell_us} us, longest work {work_us:.0f} us")
    assert work_us < 0.85 * dwell_us
    assert end.codes.tolist() == last.tolist()
    assert rig.faults == []


def test_each_range_of_the_timer_keeps_its_dwell():
    with AvrFirmware(13, 3, Recorder()) as chip:
        rig = Rig(chip).open()
        for dwell_us in (32_768, 32_771, 262_200, 500):
            rig.surface.play(rig.sequence(4, dwell_s=dwell_us / 1e6))
            first, second, *_ = chip.run_on(int(2.1 * dwell_us))
            assert second.ns - first.ns == pytest.approx(1000 * dwell_us, rel=2e-4, abs=EDGE_NS)


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [("ELEMENTS=2000", "RAM"), ("BITS=17", "1 to 16 bits")]
    + [(f"BAUD={baud}", "cannot make this baud") for baud in (110, 230400, 921600, 8000000)],
)
def test_a_build_that_cannot_work_is_refused(setting, complaint):
    folder = build_avr(1, 1).parent
    done = subprocess.run(["make", setting], cwd=folder, capture_output=True, text=True)
    assert done.returncode != 0
    assert complaint in done.stderr


@pytest.mark.parametrize("baud", [300, 9600, 57600, 250000, 2000000])
def test_a_baud_rate_that_the_clock_can_make_is_built(baud, tmp_path):
    folder = shutil.copytree(build_avr(1, 1).parent, tmp_path / "star")
    done = subprocess.run(["make", f"BAUD={baud}", "PLAYS=0"], cwd=folder, capture_output=True)
    assert (done.returncode, b"baud" in done.stderr.lower()) == (0, False)
