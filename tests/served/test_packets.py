"""Long buffers and captures through the real client libraries, on each kind of radio."""

import pytest

from starfd.api import open_bench
from starfd.drivers.radios.soapy import sender
from support.plugin import register, use_plugin, write_package
from support.served import published, served
from support.soapy.bench import with_soapy
from support.soapy.radio import Traits
from support.truth import db

pytestmark = pytest.mark.usefixtures("folder")

# Any pattern is feasible with these direct paths, so nothing needs sounding.
SMALL = {"surface.elements": 15, "sim.scenario.direct_loss_db": 15, "sim.scale_error_db": 0}
SMALL |= {"link.rate_ul": 0.5, "link.rate_dl": 1}


def assert_delivered(bench):
    """Returns by how many dB each transmitter's true power exceeds the reported one."""
    with open_bench(bench.path, run_dir="run") as run:
        link = run.verify([20] * run.elements, packets=True)
        assert link.met
        assert min(link.packets.uplink.received, link.packets.downlink.received) >= 127
        p_ul, p_dl = map(db, bench.truth(run).sent_mw())
    return p_ul - link.p_ul_dbm, p_dl - link.p_dl_dbm


def test_a_soapy_bs_and_plutos_carry_packets_at_the_powers_reported(monkeypatch):
    # The virtual radio's air takes up a waveform only once a whole period of it has gone out.
    monkeypatch.setattr(sender, "_IN_FLIGHT_S", 0.15)
    with with_soapy({"bs": Traits(period=2**17)}, SMALL) as bench:
        assert assert_delivered(bench) == pytest.approx((0, 0), abs=0.1)
        assert bench.not_silent() == []


def test_released_plug_ins_carry_packets_and_one_that_normalises_is_named(folder, monkeypatch):
    source = write_package(folder) / "labradio.py"
    start = "    def transmit(self, waveform, power_mw):\n"
    promised = (
        "        assert abs(waveform).max() ** 2 <= 2.001\n"
        "        assert power_mw <= 1.001 * 10 ** (self.setup.cap_dbm / 10)\n"
        "        waveform = waveform / (waveform.std() if 'ul' in self.setup.roles else 1)\n"
    )
    text = source.read_text("utf-8").replace(start, start + promised)
    (folder / "strictradio.py").write_text(text, "utf-8")
    register(folder, monkeypatch, "strictradio:LabRadio")
    with served(SMALL | {f"radios.{role}.tx_full_scale_dbm": 1 for role in ("bs", "ul")}) as bench:
        use_plugin(bench)
        assert assert_delivered(bench) == pytest.approx((3, 0), abs=0.15)
        assert bench.radio("ul").settings["tx_hardwaregain_chan0"] == -89.75
    notices = [notice["message"] for notice in published("run", "notice")]
    (warning,) = [text for text in notices if "scales every waveform" in text]
    assert warning.startswith("radio ul")
