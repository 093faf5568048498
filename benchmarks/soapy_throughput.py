"""The SoapySDR driver sending and receiving at once on one core, with a module that does no work.

The rate is 4 times the default. A free-running module shows how much faster the driver could go.
One that keeps real time, with queues of 30 ms, shows what that rate costs and whether it breaks.
"""

import contextlib
import ctypes
import os
import time

from starfd.config.bench import LinkSettings
from starfd.config.radios import RadioSettings
from starfd.controller.phy.reference_signals import wideband
from starfd.drivers.radios.registry import RadioSetup
from starfd.drivers.radios.soapy.radio import SoapyRadio
from support.figures import finish, report
from support.soapy.module import install_module

RATE_HZ = 4 * LinkSettings().sample_rate_hz
CAPTURE, CAPTURES = 2**21, 20
TX, RX = 0, 1

module = ctypes.CDLL(str(install_module()))
module.idle_moved.restype = module.idle_faults.restype = ctypes.c_longlong
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def counts():
    faults = module.idle_faults(TX) + module.idle_faults(RX)
    return module.idle_moved(TX), faults, time.process_time(), time.perf_counter()


def run(keys):
    """Samples sent, breaks, CPU time and wall time while `CAPTURES` captures are taken."""
    settings = RadioSettings(uri=f"soapy:driver=starfd_idle,{keys}", tx_full_scale_dbm=0)
    setup = RadioSetup(("bs",), settings, LinkSettings(sample_rate_hz=RATE_HZ))
    with contextlib.closing(SoapyRadio(setup)) as radio:
        radio.open(lambda device, cause: None)
        radio.transmit(wideband("bs"), radio.power_range.cap_mw)
        before = counts()
        for _ in range(CAPTURES):
            radio.capture(CAPTURE)
        return [after - start for after, start in zip(counts(), before, strict=True)]


for mtu in (363, 2040):
    print(f"packets of {mtu} samples, at {RATE_HZ / 1e6:g} MS/s")
    sent, _, cpu_s, _ = run(f"mtu={mtu}")
    report("  free-running: sent over the rate", sent / cpu_s / RATE_HZ, at_least=1)
    captured = CAPTURE * CAPTURES / cpu_s
    report("  free-running: captured meanwhile, over the rate", captured / RATE_HZ, at_least=1)
    sent, breaks, cpu_s, wall_s = run(f"mtu={mtu},paced=1")
    report("  in real time: sent over the rate", sent / wall_s / RATE_HZ, at_least=0.99)
    report("  in real time: share of the core", cpu_s / wall_s, at_most=1)
    report("  in real time: underflows and overflows", breaks)
finish()
