"""The loop through libSoapySDR against the loop through libiio, in the same rooms."""

import contextlib
import tempfile

import numpy as np

from starfd.api import open_bench
from support.figures import finish, report
from support.soapy.bench import ALL_SOAPY, with_soapy
from support.soapy.radio import Traits
from support.truth import LINEAR_DESK, judge

MIXES = {"three SoapySDR radios": ALL_SOAPY} | {
    f"one as {role}, beside two Plutos": {role: Traits()} for role in ("bs", "ul", "dl")
}


def figures(config, radios, seed):
    with with_soapy(radios, seed=seed, config=config) as bench, open_bench(bench.path) as testbed:
        testbed.run()
        return judge(bench.truth(testbed))


def compare(title, config, seeds, mixes):
    print(f"{title}, {len(seeds)} seeds")
    plutos_db = np.array([figures(config, {}, seed)["loss_db"] for seed in seeds])
    report("  three Plutos: mean loss against perfect knowledge, dB", plutos_db.mean())
    for name in mixes:
        results = [figures(config, MIXES[name], seed) for seed in seeds]
        losses_db = np.array([result["loss_db"] for result in results])
        report(f"  {name}: mean loss, dB", losses_db.mean())
        report("    worst loss over the Plutos', dB", max(losses_db - plutos_db), at_most=0.3)
        spare = min(result["spare_rate"] for result in results)
        report("    least true rate above target, bit/s/Hz", spare, at_least=0)


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    compare("cells that do not couple", LINEAR_DESK, range(100, 110), MIXES)
    compare("the desk, whose cells couple", "desk", range(100, 104), list(MIXES)[:2])
finish()
