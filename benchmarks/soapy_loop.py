"""The loop through libSoapySDR against the loop through libiio, in the same rooms: 10 seeds."""

import contextlib
import tempfile

import numpy as np

from starfd.api import open_bench
from support.figures import finish, report
from support.soapy.bench import ALL_SOAPY, with_soapy
from support.soapy.radio import Traits
from support.truth import Trial, judge

SEEDS = range(100, 110)
MIXES = {"three SoapySDR radios": ALL_SOAPY} | {
    f"one as {role}, beside two Plutos": {role: Traits()} for role in ("bs", "ul", "dl")
}


def figures(radios, seed):
    with with_soapy(radios, seed=seed) as bench, open_bench(bench.path) as testbed:
        testbed.run()
        return judge(Trial(testbed, bench.sim, []))


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    plutos_db = np.array([figures({}, seed)["loss_db"] for seed in SEEDS])
    report("three Plutos: mean loss against perfect knowledge, dB", plutos_db.mean())
    for name, radios in MIXES.items():
        results = [figures(radios, seed) for seed in SEEDS]
        losses_db = np.array([result["loss_db"] for result in results])
        print(name)
        report("  mean loss, dB", losses_db.mean())
        report("  worst loss over the Plutos', dB", max(losses_db - plutos_db), at_most=0.3)
        spare = min(result["spare_rate"] for result in results)
        report("  least true rate above target, bit/s/Hz", spare, at_least=0)
finish()
