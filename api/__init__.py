"""The public Python API. Nothing outside `__all__` is promised to stay. See docs/python.md."""

from ..config.bench import Bench
from ..config.errors import DeviceError, InputError, StarfdError, TargetError
from ..config.loading import load_bench
from ..config.states.sources import load_states
from ..controller.devices import Capture, Radio
from ..controller.files.channels import read_channels, write_channels
from ..controller.jobs.testbed import Testbed
from ..controller.model.channels import Calibration, Channels
from ..controller.model.problem import PowerRange, Problem, Solution, Targets
from ..controller.solvers.solve import solve
from ..drivers.radios.registry import RadioSetup
from .focusing import focus
from .live import open_bench

__all__ = [
    "Bench",
    "Calibration",
    "Capture",
    "Channels",
    "DeviceError",
    "InputError",
    "PowerRange",
    "Problem",
    "Radio",
    "RadioSetup",
    "Solution",
    "StarfdError",
    "TargetError",
    "Targets",
    "Testbed",
    "focus",
    "load_bench",
    "load_states",
    "open_bench",
    "read_channels",
    "solve",
    "write_channels",
]
