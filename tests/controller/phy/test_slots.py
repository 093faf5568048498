import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.controller.phy.slots import cut_slots, samples_needed

TONES, DWELL, SETTLING = [5 / 32, 7 / 32], 600.0, 80.0
IS_REFERENCE = np.concatenate([np.ones(12, bool), np.tile(np.arange(5) == 4, 8)])


def played(rng, start, clock_error, offset):
    """A capture of a repeating sequence, and the value of each slot against the reference's."""
    values = rng.standard_normal((len(IS_REFERENCE), 2, 2)) @ [1, 1j]
    values[IS_REFERENCE] = 1.5
    time = np.arange(samples_needed(len(values), 4, DWELL))
    slot, into = np.divmod(time + start * DWELL, DWELL * (1 + clock_error))
    gains = values[slot.astype(int) % len(values)]
    gains = np.where((into < SETTLING / 2)[:, None], 0.5 * gains, gains)
    wander = np.cumsum(rng.normal(0, 3e-4, len(time)))[:, None]
    carriers = np.exp(1j * (2 * np.pi * np.outer(time, np.add(TONES, offset)) + wander + start))
    return np.sum(gains * carriers, axis=1) + rng.normal(0, 0.3, (len(time), 2)) @ [1, 1j], values


@settings(max_examples=30)
@given(st.integers(0, 999), st.floats(0, 52), st.floats(-0.01, 0.01), st.floats(-2e-5, 2e-5))
def test_slots_are_found_at_any_start_clock_error_and_carrier_drift(seed, start, error, offset):
    samples, values = played(np.random.default_rng(seed), start, error, offset)
    slots = cut_slots(samples, TONES, [0, 0], IS_REFERENCE, DWELL, SETTLING)
    assert slots.clean.all()
    assert np.mean(abs(slots.values - values) ** 2) < 0.002 * np.mean(abs(values) ** 2)


def test_a_burst_spoils_only_the_slots_that_it_touches():
    rng = np.random.default_rng(0)
    samples, values = played(rng, 7.3, 0.004, 0)
    samples[12_000:13_500] += rng.normal(0, 30, (1500, 2)) @ [1, 1j]
    slots = cut_slots(samples, TONES, [0, 0], IS_REFERENCE, DWELL, SETTLING)
    assert 2 <= np.sum(~slots.clean) <= 4
    assert np.max(abs(slots.values - values)[slots.clean]) < 0.3
