"""`focus` against its baselines, on reading-level links: coupling -20 dB, 0.3 dB of noise.

STARFD_PARTS may name some of: small, null, large, reach.
"""

import os
import resource
import time

import numpy as np

from starfd.api import focus, load_bench
from starfd.api.setup import set_up
from support.figures import finish, report, seeds
from support.one_link import OneLink

SEEDS = seeds()
METHODS = ("fit", "greedy", "csm")
PARTS = os.environ.get("STARFD_PARTS", "small null large reach")
READING_S = 0.05
# Readings for each unknown.
LADDER = (1, 1.5, 2, 3, 4, 6, 10, 20)


def desk(seed, elements):
    changes = {"surface.states": "opensourceris", "surface.elements": elements}
    changes |= {"sim.scenario.dl": [0.5, -3.0], "sim.coupling_db": -20}
    return OneLink.of(set_up(load_bench("desk", changes)).simulate(seed), seed)


SCENES = {
    "desk": desk,
    "no direct path": OneLink.draw,
    "equal direct path": lambda seed, elements: OneLink.draw(seed, elements, direct=1),
    "strong direct path": lambda seed, elements: OneLink.draw(seed, elements, direct=5),
}


class Scene:
    def __init__(self, name, elements):
        self.name, self.elements = f"{elements} elements, {name}", elements
        self.links = [SCENES[name](seed, elements) for seed in SEEDS]
        self.computing = 0.0
        self._strongest_db, self._levels_db = None, {}

    def levels_db(self, method, each, null=False):
        """The true level of each answer. Every run has the meter's noise afresh from its seed."""
        if (key := (method, each, null)) not in self._levels_db:
            readings = round(each * (self.elements + 1))
            self._levels_db[key] = np.array(
                [
                    self._run(*pair, method, readings, null)
                    for pair in zip(SEEDS, self.links, strict=True)
                ]
            )
        return self._levels_db[key]

    def _run(self, seed, link, method, readings, null):
        link.rng, link.asked, reading_s = np.random.default_rng([seed, 8]), [], 0.0

        def read(pattern):
            nonlocal reading_s
            began = time.process_time()
            level_db = link.read(pattern)
            reading_s += time.process_time() - began
            return level_db

        began = time.process_time()
        found = focus(read, self.elements, null=null, readings=readings, method=method, seed=seed)
        if method == "fit":
            share = (time.process_time() - began - reading_s) / (READING_S * found.readings)
            self.computing = max(self.computing, share)
        return link.level_db(found.states)

    def short_db(self, method, each):
        if self._strongest_db is None:
            sweeps = 60 if self.elements <= 64 else 12
            self._strongest_db = np.array([link.strongest_db(sweeps) for link in self.links])
        return self._strongest_db - self.levels_db(method, each)

    def depth_db(self, method, each):
        return [link.mean_db for link in self.links] - self.levels_db(method, each, null=True)


def against_baselines(scene, each, most_db=np.inf):
    means = {method: scene.short_db(method, each).mean() for method in METHODS}
    print(f"{scene.name}, {each}(M + 1) readings: mean dB short of the strongest pattern")
    for method in METHODS[1:]:
        report(f"  {method}", means[method])
    report("  fit", means["fit"], at_most=round(min(most_db, means["greedy"], means["csm"]), 3))


def nulls(scene, each, least_db=0.0):
    print(f"{scene.name}, {each}(M + 1) readings: median dB under random patterns")
    report("  greedy", greedy_db := np.median(scene.depth_db("greedy", each)))
    depths_db = scene.depth_db("fit", each)
    report("  fit", np.median(depths_db), at_least=round(max(least_db, greedy_db), 1))
    report("  fit, worst", depths_db.min())


def reach(scene):
    for method in METHODS:
        each = next((each for each in LADDER if scene.short_db(method, each).mean() <= 1), None)
        readings = round((each or LADDER[-1]) * (scene.elements + 1))
        verdict = f"{'from' if each else 'not even at'} {readings} readings"
        print(f"{scene.name}: {method} is within 1 dB on average {verdict}", flush=True)


for name in SCENES:
    small = Scene(name, 64)
    if "small" in PARTS:
        against_baselines(small, 10, most_db=0.25)
        report("  fit, worst", small.short_db("fit", 10).max(), at_most=0.5)
        against_baselines(small, 2)
    # The strong direct path is more than the surface can cancel.
    if "null" in PARTS and name != "strong direct path":
        nulls(small, 10, least_db=40)
        nulls(small, 2)
    if "reach" in PARTS:
        reach(small)
for name in ("desk", "no direct path") if "large" in PARTS else ():
    large = Scene(name, 256)
    against_baselines(large, 10)
    against_baselines(large, 2)
    if name == "desk":
        nulls(large, 10, least_db=40)
        if "reach" in PARTS:
            reach(large)
    report("  computing over reading at 50 ms, worst run", large.computing, at_most=0.2)
report("peak memory, MiB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, at_most=500)
finish()
