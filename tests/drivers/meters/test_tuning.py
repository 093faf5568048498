"""Reading at given frequencies, by tuning or from a trace."""

import numpy as np
import pytest

from starfd.api import DeviceError, InputError, load_bench
from starfd.config.meter import PRESETS
from starfd.drivers.meters.scpi import make_meter
from support.files import save
from support.meters import PATTERNS, analyser, db, started

EVEN, UNEVEN = [2.44e9, 2.42e9, 2.46e9], [2.41e9, 2.42e9, 2.47e9]
SWEEP = "INIT;*WAI;:TRAC?"
OWN_SWEEP = {"trace": "FREQ:STAR {start};STOP {stop};:SWE:POIN {points};:" + SWEEP}
FIXED_SWEEP = {
    "setup": ["INIT:CONT OFF", "FREQ:STAR 2.4e9;STOP 2.5e9;:SWE:POIN 11"],
    "trace": SWEEP,
    "trace_hz": [2.4e9, 2.5e9],
    "trace_points": 11,
}


def assert_true(found, true):
    expected = pytest.approx(true, rel=2e-3) if np.iscomplexobj(found) else db(true)
    assert np.array(found) == expected


@pytest.mark.parametrize(
    "settings",
    [{"preset": name} for name in PRESETS]
    + [{"preset": "rs-fsw"} | sweep for sweep in (OWN_SWEEP, FIXED_SWEEP)],
)
def test_each_way_reads_the_channel_at_each_frequency(settings):
    with (
        analyser(settings["preset"]) as (virtual, resource, show),
        started(resource, EVEN[0], timeout_s=0.5, **settings) as meter,
    ):
        true = show(PATTERNS[0], EVEN)
        assert np.ptp(20 * np.log10(abs(true))) > 0.5
        assert_true(meter.read_at(EVEN), true)
        assert virtual.receiver.readings == (1 if meter.points_at_once > 1 else 3)
        true = show(PATTERNS[1], UNEVEN)
        assert_true(meter.read_at(UNEVEN), true)
        assert_true([meter.read()], show(PATTERNS[1], EVEN[:1]))
        meter.tune(UNEVEN[0])
        assert_true([meter.read()], show(PATTERNS[1], UNEVEN[:1]))
        if "trace_hz" not in settings:
            sent = virtual.receiver.sent_hz
            assert UNEVEN[0] - 1e3 < min(sent) < max(sent) < UNEVEN[-1] + 1e3


@pytest.mark.parametrize("preset", ["rs-fsw", "keysight-pna", "librevna"])
def test_a_frequency_that_the_instrument_clamps_is_refused(preset):
    with (
        analyser(preset) as (_, resource, _),
        started(resource, EVEN[0], preset=preset, timeout_s=0.5) as meter,
        pytest.raises(DeviceError, match=r"asked for 28000 MHz, it went to [68]000 MHz"),
    ):
        meter.tune(28e9)


@pytest.mark.parametrize(
    ("keys", "hertz", "cause"),
    [
        ('query = "READ?"', EVEN, "cannot be set to a frequency.*tune ="),
        (
            'trace = "TRAC?"\ntrace_hz = ["2.4 GHz", "2.5 GHz"]',
            [2.4005e9],
            "2400.5 MHz is no point",
        ),
        ('trace = "TRAC?"\ntrace_hz = [2.4e9, 2.5e9]', [2.6e9], "2600 MHz is no point"),
        ('preset = "nanovna"', [], "frequency_hz"),
        ('query = "READ?"\ntune = "FREQ 1"', EVEN, "tune needs {hz}"),
        ('trace = "TRAC?"', EVEN, "trace_hz"),
    ],
)
def test_what_cannot_be_read_is_refused_before_anything_is_opened(folder, keys, hertz, cause):
    text = f'[surface]\nport = "COM7"\n[meter]\nresource = "TCPIP::127.0.0.1::1::SOCKET"\n{keys}'
    with pytest.raises(InputError, match=cause):
        make_meter(load_bench(save("lab.toml", text)), hertz)
