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
from ..drivers.radios.registry import is_pluto
from ..sim.bench import SimulatedBench, misplaced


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


def _mixed_scales(bench: Bench) -> list[str]:
    """A Pluto is about 6 dB below its nominal scale, which cancels only if both are nominal."""
    senders = {"bs": bench.radios.bs, "ul": bench.radios.ul}
    nominal = [role for role, radio in senders.items() if radio.tx_full_scale_dbm is None]
    if len(nominal) != 1 or not (bench.built_in or is_pluto(senders[nominal[0]].uri)):
        return []
    return [
        "Only one transmitter's power scale is stated, so the two powers are weighed up to 6 dB "
        f"wrongly. State radios.{nominal[0]}.tx_full_scale_dbm too."
    ]


def set_up(bench: Bench, sim_channels: Calibration | None = None) -> Setup:
    notices = _mixed_scales(bench) if sim_channels is None else []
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
    if bench.built_in and sim_channels is None:
        notices += misplaced(bench, table)
    return Setup(bench, table, sim_channels.channels if sim_channels else None, tuple(notices))
