"""Bench files that have a meter."""

import pytest

from starfd.api import Bench, InputError, load_bench, open_bench
from starfd.config.loading import dump_bench
from starfd.config.meter import PRESETS
from support.files import save

SURFACE = '[surface]\nport = "COM7"\n'
METER = '[meter]\nresource = "TCPIP::127.0.0.1::1::SOCKET"\n'


def load(meter, surface=SURFACE):
    return load_bench(save("lab.toml", surface + meter))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("complete", [False, True])
def test_a_meter_needs_no_radios_caps_or_table_and_is_saved_as_it_was(folder, complete):
    bench = load(METER + 'query = "READ?"\nsetup = "INIT:CONT OFF"')
    assert (bench.has_meter, bench.has_radios, bench.nominal_dbm) == (True, False, False)
    assert (bench.surface.states, bench.meter.setup) == ("unknown", ("INIT:CONT OFF",))
    assert load_bench(save("again.toml", dump_bench(bench, complete=complete))) == bench
    assert Bench.model_validate(bench.model_dump()) == bench


def test_a_bench_of_radios_is_saved_without_a_meter():
    assert "[meter]" not in dump_bench(load_bench("desk"), complete=True)


def test_a_preset_fills_in_only_what_the_file_lacks(folder):
    meter = load(METER + 'Preset = "Keysight PNA"\nsetup = []').meter
    assert (meter.setup, meter.finish) == ((), ("OUTP OFF",))
    assert meter.query == PRESETS["keysight-pna"]["query"]


def test_a_board_with_one_band_needs_no_frequency(folder):
    bench = load(METER + 'preset = "rs-fsw"', SURFACE + 'states = "opensourceris"\n')
    assert bench.link.frequency_hz == 5.53e9


@pytest.mark.parametrize(
    ("meter", "cause"),
    [
        ("", "radios is missing"),
        (METER, "needs a query, or a preset"),
        ('[meter]\nquery = "READ?"', "needs a resource"),
        (METER + 'query = "INIT"', "asks nothing"),
        (METER + 'query = "INIT\\nREAD?"', "meter.query: .* not one line"),
        (METER + 'preset = "hp"', "choose from keysight-pna, librevna, nanovna, rs-fsw, tinysa"),
        (METER + "preset = [1]", "meter.preset"),
        (METER + 'querry = "READ?"', "did you mean query"),
    ],
)
def test_a_wrong_meter_is_refused_with_the_fix(folder, meter, cause):
    with pytest.raises(InputError, match=cause):
        load(meter)


def test_full_duplex_on_a_meter_alone_is_refused(folder):
    bench = load(METER + 'preset = "rs-fsw"', SURFACE + 'states = "two-state"\n')
    with pytest.raises(InputError, match="a meter and no radios"), open_bench(bench):
        pass


@pytest.mark.parametrize("typed", ['"\\r\\n"', "'\\r\\n'", '"CRLF"', '"cr+lf"'])
def test_a_line_ending_is_kept_however_it_is_typed(folder, typed):
    bench = load(METER + f'query = "OUTPMARK"\nreply = "dB, deg"\nwrite_termination = {typed}')
    assert (bench.meter.write_termination, bench.meter.reply) == ("\r\n", "db,deg")


@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("own", ["", 'query = "MEAS?"'])
@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_is_saved_as_it_was(folder, preset, own, complete):
    bench = load(METER + f'preset = "{preset}"\n{own}')
    assert load_bench(save("again.toml", dump_bench(bench, complete=complete))) == bench
