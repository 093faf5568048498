"""A simulated bench offered as hardware: Plutos on loopback ports, the board on a terminal."""

import contextlib
import threading
from collections.abc import Callable, Iterator

import numpy as np

from ..config.arrays import to_db
from ..config.bench import Bench
from ..config.errors import InputError
from ..drivers.radios.converters import power_range
from .bench import SimulatedBench
from .meters.receiver import Receiver
from .meters.server import serve_meter, virtual_meter
from .positioner import serve_positioner
from .radios.iiod import serve_radio


@contextlib.contextmanager
def serve(
    simulated: SimulatedBench,
    meter: str | None = None,
    save_mover: Callable[[str], object] | None = None,
) -> Iterator[Bench]:
    """Yields the bench file that reaches the devices. It holds nothing of the simulator's truth.

    With the name of a preset in `meter`, an analyser is served too. With `save_mover`, so is a
    positioner, and that function is given the text of a `--move` file for it.
    """
    try:
        from .boards.terminal import serve_on_terminal
    except ImportError:
        raise InputError(
            "`sim serve` needs pseudo-terminals, which this system lacks. Use the built-in bench "
            "(--config desk), or run it under WSL."
        ) from None
    bench, lock = simulated.bench, threading.Lock()
    values = bench.model_dump(exclude_unset=True, exclude_none=True, exclude={"sim"})
    link = values.setdefault("link", {})
    link["frequency_hz"] = bench.link.frequency_hz
    for key, radio in (("max_ul_dbm", bench.radios.ul), ("max_dl_dbm", bench.radios.bs)):
        link.setdefault(key, round(to_db(power_range(radio).cap_mw), 6))
    with contextlib.ExitStack() as stack:
        uris = {u: stack.enter_context(serve_radio(r, lock)) for u, r in simulated.radios.items()}
        for radio in values["radios"].values():
            virtual, radio["uri"] = simulated.radios[radio["uri"]], uris[radio["uri"]]
            # Two servers with one seed are two benches, and must not pass for one that is in use.
            virtual.serial = radio.get("serial") or f"virtual-{radio['uri'].rpartition(':')[2]}"
        port = stack.enter_context(serve_on_terminal(simulated.board, simulated.clock, lock))
        values["surface"]["port"] = port
        if meter is not None:
            rng = np.random.default_rng(0)
            receiver = Receiver(bench.sim.meter, simulated.air, bench.link.frequency_hz, rng)
            resource = stack.enter_context(serve_meter(virtual_meter(meter, receiver), lock))
            values["meter"] = {"resource": resource, "preset": meter}
        if save_mover is not None:
            save_mover(stack.enter_context(serve_positioner(simulated, lock)))
        yield Bench.model_validate(values | {"simulated": True})
