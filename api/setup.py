"""From a bench file to its state table and its devices, real or simulated."""

from dataclasses import dataclass

from ..config.bench import Bench
from ..config.errors import InputError
from ..config.states import StateTable
from ..config.states.sources import bench_table
from ..controller.devices import Devices
from ..controller.model.channels import Calibration, Channels
from ..drivers.claims import Claims
from ..drivers.hardware import hardware_devices
from ..sim.bench import SimulatedBench


@dataclass(frozen=True, eq=False)
class Setup:
    """A bench with nothing left open to choice. `truth` is the simulated air, if it was given."""

    bench: Bench
    table: StateTable
    truth: Channels | None
    notices: tuple[str, ...]

    def simulate(self, seed: int) -> SimulatedBench:
        return SimulatedBench(self.bench, self.table, seed, self.truth)

    def devices(self, seed: int, claims: Claims) -> Devices:
        if self.bench.built_in:
            return self.simulate(seed).devices()
        return hardware_devices(self.bench, claims)


def with_surface(bench: Bench, **changes: object) -> Bench:
    return bench.model_copy(update={"surface": bench.surface.model_copy(update=changes)})


def with_radios(bench: Bench, **changes: object) -> Bench:
    radios = {role: r.model_copy(update=changes) for role, r in bench.radios.by_role().items()}
    return bench.model_copy(update={"radios": bench.radios.model_copy(update=radios)})


def set_up(bench: Bench, sim_channels: Calibration | None = None) -> Setup:
    notices = []
    if sim_channels is not None:
        if not bench.built_in:
            raise InputError(
                "--sim-channels sets the air of a built-in bench, and this bench has devices of "
                "its own. Give the option to `starfd-ctl sim serve`, or use --config desk."
            )
        bench = with_surface(bench, elements=sim_channels.channels.elements)
    table = bench_table(bench)
    if table is None:
        if not bench.built_in:
            raise InputError(
                "A board has a finite set of states, so it cannot be ideal. Set surface.states, "
                "or --states, to this board's table."
            )
        notices.append('No board is ideal; simulating the nearest thing, the table "fine".')
        bench = with_surface(bench, states="fine")
        table = bench_table(bench)
        assert table is not None
    return Setup(bench, table, sim_channels.channels if sim_channels else None, tuple(notices))
