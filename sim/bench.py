"""A whole simulated bench from a bench file: the room, the air, the radios and the board."""

import numpy as np

from ..config.bench import Bench
from ..config.errors import InputError
from ..config.states import StateTable
from ..controller.devices import Devices
from ..controller.model.channels import Channels
from ..controller.model.wiring import wire
from ..drivers.boards.registry import make_surface
from ..drivers.hardware import make_pluto, radios_by_role, roles_by_uri
from .air import Air
from .boards.memory_port import MemoryPort
from .boards.virtual import make_board
from .clock import VirtualClock
from .paths import Cascades, Paths
from .radios.virtual import VirtualPluto
from .room import Cells, Room
from .scenario import draw_channels, draw_rays

_DEFAULT_ELEMENTS = {"star": 64, "opensourceris": 256}
# With given channels the air is exactly those, still, and the radios' dBm are true.
_EXACT = dict.fromkeys(("coherence_s", "blockage_at_s")) | dict.fromkeys(
    (
        "scale_error_db",
        "element_error_db",
        "element_error_deg",
        "table_error_db",
        "table_error_deg",
        "stuck_share",
        "dead_share",
    ),
    0.0,
)


class SimulatedBench:
    """The same seed gives the same room, the same radios and the same run."""

    def __init__(
        self, bench: Bench, table: StateTable, seed: int, channels: Channels | None = None
    ) -> None:
        surface = bench.surface
        if surface.driver not in _DEFAULT_ELEMENTS:
            raise InputError(
                f'There is no virtual twin of the board "{surface.driver}". Simulate "star" or '
                '"opensourceris".'
            )
        # The controller draws from [seed, 1], so nothing it does shifts the truth.
        scenario, drift, cells, air, radios, board = np.random.default_rng([seed, 0]).spawn(6)
        elements = surface.elements or _DEFAULT_ELEMENTS[surface.driver]
        if channels is not None:
            bench = bench.model_copy(update={"sim": bench.sim.model_copy(update=_EXACT)})
            elements = channels.elements
        sim, wiring = bench.sim, wire(surface, table, elements)
        paths: Paths
        if channels is None and (sim.coupling_db is not None or sim.echoes):
            paths = draw_rays(sim, wiring, scenario)
        else:
            paths = Cascades.of(channels or draw_channels(sim.scenario, elements, scenario))
        self.bench = bench
        self.clock = VirtualClock()
        true_cells = Cells(wiring, surface, sim, cells)
        self.air = Air(bench, Room(paths, sim, drift), true_cells, self.clock, air)
        self.radios = {
            uri: VirtualPluto(roles, bench, self.air, radios)
            for uri, roles in roles_by_uri(bench).items()
        }
        self.board = make_board(
            "star" if surface.driver == "star" else "opensourceris",
            elements,
            table.bits,
            self.air,
            self.clock,
            sim.faults.board,
            board,
            plays=sim.board_plays,
            clock_error=board.uniform(-1, 1) * sim.board_clock_ppm * 1e-6,
        )

    def devices(self) -> Devices:
        """The real drivers, joined to the virtual devices in this process."""
        bench, clock = self.bench, self.clock
        radios = radios_by_role(
            bench, lambda uri: make_pluto(bench, uri, self.radios[uri].connect, clock, None)
        )
        surface = make_surface(
            bench.surface, clock, lambda: MemoryPort(self.board, clock, bench.surface.baud)
        )
        return Devices(radios, surface, clock)
