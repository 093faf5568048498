"""One virtual SoapySDR radio, opened by its driver alone."""

import contextlib

import numpy as np

from starfd.controller.phy.reference_signals import PERIOD
from starfd.drivers.hardware import make_radio
from support.soapy.bench import with_soapy

TRUE = {"sim.scale_error_db": 0, "sim.oscillator_ppm": 0, "sim.linewidth_hz": 0}


@contextlib.contextmanager
def opened(traits, role="bs", overrides=None, keys="", faults=None):
    with with_soapy({role: traits}, TRUE | (overrides or {}), keys=keys) as bench:
        role = role.partition("+")[0]
        with contextlib.closing(make_radio(bench.bench, bench.uri(role), None)) as radio:
            radio.open(lambda name, cause: faults.append(cause))
            yield radio, bench.radio(role), bench
        assert bench.radio(role).silent or not bench.radio(role).reachable


def heard(radio, frequency, count=PERIOD):
    """A tone's power in the BS's own leak, which only an unbroken capture of it gives."""
    samples = radio.capture(count).samples
    return abs(np.mean(samples * np.exp(-2j * np.pi * frequency * np.arange(count)))) ** 2


def leak(bench):
    scene = bench.sim.air.scene()
    coefficients = bench.sim.air.elements.coefficients(scene.showing.states[0])
    return abs(scene.channels.amplitudes(*coefficients)[3]) ** 2
