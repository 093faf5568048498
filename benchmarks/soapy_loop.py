"""The loop through libSoapySDR against the loop through libiio, on the same channels."""

import contextlib
import tempfile
import time

import numpy as np

from starfd.api import open_bench
from starfd.controller.phy.reference_signals import tone
from support.figures import finish, report
from support.soapy.bench import ALL_SOAPY, with_soapy
from support.soapy.models import AWKWARD, GAIN_LAWS, SHORTENED
from support.soapy.radio import Traits
from support.soapy.single import opened
from support.truth import LINEAR_DESK, judge

MIXES = {"three SoapySDR radios": ALL_SOAPY} | {
    f"one as {role}, beside two Plutos": {role: Traits()} for role in ("bs", "ul", "dl")
}
FAULTY = {
    "a remainder, a queue of 2^22 samples and false gain steps": dict.fromkeys(ALL_SOAPY, AWKWARD),
    "three other gain laws": dict(zip(ALL_SOAPY, reversed(GAIN_LAWS.values()), strict=True)),
}


def figures(config, radios, seed):
    with with_soapy(radios, seed=seed, config=config) as bench, open_bench(bench.path) as testbed:
        testbed.run()
        return judge(bench.truth(testbed))


def compare(title, config, seeds, mixes):
    print(f"{title}, {len(seeds)} seeds")
    plutos_db = np.array([figures(config, {}, seed)["loss_db"] for seed in seeds])
    report("  three Plutos: mean loss against perfect CSI, dB", plutos_db.mean())
    for name, radios in mixes.items():
        results = [figures(config, radios, seed) for seed in seeds]
        losses_db = np.array([result["loss_db"] for result in results])
        report(f"  {name}: mean loss, dB", losses_db.mean())
        report("    worst loss over the Plutos', dB", max(losses_db - plutos_db), at_most=0.3)
        spare = min(result["spare_rate"] for result in results)
        report("    least true rate above target, bit/s/Hz", spare, at_least=0)


def change_s(traits):
    """The median wall time of a change of waveform."""
    with opened(traits, "ul", faults=[]) as (radio, _, _):
        ends_s = []
        for frequency in (5 / 32, 7 / 32) * 3:
            radio.transmit(tone(frequency), 1.0)
            ends_s.append(time.perf_counter())
    return np.median(np.diff(ends_s))


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    report("a change of waveform with a short queue on offer, s", change_s(SHORTENED), at_most=0.2)
    report("  with a queue of 2^22 samples, s", change_s(AWKWARD))
    compare("no mutual coupling", LINEAR_DESK, range(100, 103), MIXES | FAULTY)
    compare("the desk, with mutual coupling", "desk", range(100, 102), FAULTY)
finish()
