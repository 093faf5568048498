"""A whole simulated bench from a bench file: the channels, the air, the radios and the board."""

import copy
from typing import Literal

import numpy as np

from ..config.arrays import Real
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
from .layout import BS_IN, DL, UL, on_floor_plan, places_of
from .paths import Cascades, Paths, Rays
from .radios.virtual import VirtualPluto
from .scenario import draw_channels, draw_rays
from .truth import Propagation, TrueElements

Role = Literal["ul", "bs", "dl"]

_ANTENNA = {"ul": UL, "bs": BS_IN, "dl": DL}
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
    """The same seed gives the same channels, the same radios and the same run."""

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
        scenario, drift, errors, air, radios, board = np.random.default_rng([seed, 0]).spawn(6)
        elements = surface.elements or _DEFAULT_ELEMENTS[surface.driver]
        if channels is not None:
            exact = bench.sim.model_copy(update=_EXACT | {"loss_at_2400mhz_db": None})
            bench = bench.model_copy(update={"sim": exact})
            elements = channels.elements
        sim, wiring = bench.sim, wire(surface, table, elements)
        paths: Paths
        self._first_draw, self._scenario = copy.deepcopy(scenario), bench.scenario
        if channels is None and sim.has_rays:
            paths = draw_rays(bench, wiring, scenario)
        else:
            paths = Cascades.of(channels or draw_channels(bench.scenario, elements, scenario))
        self.bench, self.table = bench, table
        self.movable = channels is None
        self.clock = VirtualClock()
        true_elements = TrueElements(wiring, surface, sim, errors)
        self.air = Air(bench, Propagation(paths, sim, drift), true_elements, self.clock, air)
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

    def home(self, role: Role) -> Real:
        """Where the bench file puts an antenna, from the surface's centre."""
        return np.asarray(places_of(self.bench.scenario)[_ANTENNA[role]])

    def move(self, role: Role, place: Real) -> None:
        """Carry an antenna to `place`. Of the BS's two, a planar bench moves the receiving one."""
        if not self.movable:
            raise InputError(
                "--sim-channels fixes the channels, so no antenna can move. Leave out one of "
                "--sim-channels and --positions."
            )
        if not np.any(place):  # A grid may pass through the centre, which has no direction.
            place = 1e-3 * self.home(role)

        def moved(paths: Paths) -> Paths:
            if isinstance(paths, Rays):
                return paths.laid_out(paths.layout.moved(_ANTENNA[role], place))
            scenario = self._scenario.model_copy(
                update={role: on_floor_plan(self.bench.scenario, place)}
            )
            if len({scenario.bs, scenario.ul, scenario.dl}) < 3:
                raise InputError("Two antennas cannot stand at one place; move one of them.")
            self._scenario, rng = scenario, copy.deepcopy(self._first_draw)
            return Cascades.of(draw_channels(scenario, paths.channels.elements, rng))

        self.air.propagation.rearrange(moved)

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


def wrong_side(role: Role, place: Real, table: StateTable) -> str | None:
    """A warning, if the surface could not reach an antenna that stood there."""
    behind = role == "dl" and not table.reflect_only
    if not place[2] or (place[2] < 0) == behind:
        return None
    name = {"ul": "UL user", "bs": "BS's receiving antenna", "dl": "DL user"}[role]
    found, wanted = ("reflecting", "transmitting")[:: 1 if behind else -1]
    why = ", as this surface only reflects" if role == "dl" and table.reflect_only else ""
    return (
        f"The simulated {name} stands on the {found} side and belongs on the {wanted} side{why}. "
        "It is simulated at its mirror image, which no real surface would do."
    )


def misplaced(bench: Bench, table: StateTable) -> list[str]:
    """Warnings for the users of a bench file that stand on the wrong side."""
    places, roles = places_of(bench.scenario), list[Role](["ul", "dl"])
    found = {role: wrong_side(role, places[_ANTENNA[role]], table) for role in roles}
    return [f"{text} Move sim.scenario.{role}." for role, text in found.items() if text]
