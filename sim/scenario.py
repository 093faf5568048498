"""Random paths for a scenario: Rician links to a line array, or rays to a planar one."""

import math
from dataclasses import replace

import numpy as np

from ..config.arrays import Complex, Real, from_db
from ..config.bench import Bench
from ..config.simulator import Position, Scenario
from ..controller.model.channels import Channels
from ..controller.model.geometry import LIGHT_M_S, element_places, pitch_m
from ..controller.model.wiring import Wiring
from .layout import SINK, SOURCE, Layout, places_of
from .multiport import Multiport
from .paths import Fading, Rays, complex_normal


def _rician(sight: Complex, factor_db: float, rng: np.random.Generator) -> Complex:
    """Fading of unit mean power around the unit-modulus line of `sight`."""
    factor = from_db(factor_db)
    scatter = rng.normal(size=(len(sight), 2)) @ np.array([1, 1j]) / math.sqrt(2)
    faded: Complex = (math.sqrt(factor) * sight + scatter) / math.sqrt(1 + factor)
    return faded


def _amplitude(scenario: Scenario, a: Position, b: Position) -> float:
    return math.sqrt(from_db(-scenario.loss_at_1m_db) * math.dist(a, b) ** -scenario.loss_exponent)


def _hop(scenario: Scenario, end: Position, elements: int, rng: np.random.Generator) -> Complex:
    """The channel between one antenna and each element. The array lies along the x axis."""
    cosine = (end[0] - scenario.surface[0]) / math.dist(end, scenario.surface)
    sight = np.exp(1j * np.pi * cosine * np.arange(elements))
    return _amplitude(scenario, end, scenario.surface) * _rician(sight, scenario.rician_db, rng)


def draw_channels(scenario: Scenario, elements: int, rng: np.random.Generator) -> Channels:
    """One draw of every link.

    Each link has a random stream of its own, so with the same `rng` a larger surface extends a
    smaller one and an added path leaves the others alone. Studies then compare like with like.
    """
    *streams, rest = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=5))
    ends = (scenario.ul, scenario.bs, scenario.bs, scenario.dl)
    h_ui, h_ib, h_bi, h_id = (
        _hop(scenario, end, elements, stream) for end, stream in zip(ends, streams, strict=True)
    )
    cascade = np.array([h_ib.conj() * h_ui, h_id.conj() * h_bi, h_id.conj() * h_ui, 0 * h_bi])
    sight = np.exp(2j * np.pi * rest.random(5))
    si_fading = abs(_rician(sight[4:], scenario.si_rician_db, rest)[0]) ** 2
    direct = np.zeros(4, complex)
    if scenario.direct_loss_db is not None:
        pairs = ((scenario.ul, scenario.bs), (scenario.bs, scenario.dl), (scenario.ul, scenario.dl))
        direct[:3] = _rician(sight[:3], scenario.rician_db, rest)
        direct[:3] *= [_amplitude(scenario, *pair) for pair in pairs]
        direct[:3] *= math.sqrt(from_db(-scenario.direct_loss_db))
    si_share = 0.0
    if scenario.leakage_db is not None:
        cascade[3] = h_ib.conj() * h_bi
        direct[3] = math.sqrt(from_db(scenario.leakage_db)) * sight[3]
        si_share = from_db(-scenario.cancellation_db)
    noise_mw = from_db(scenario.noise_dbm)
    si_gain = from_db(scenario.si_db) * float(si_fading)
    return Channels(cascade, direct, si_gain, si_share, noise_mw, noise_mw)


def draw_rays(bench: Bench, wiring: Wiring, rng: np.random.Generator) -> Rays:
    """One draw of the paths to a planar surface, which stands upright along the x axis.

    Each path is its line of sight and `sim.echoes` plane waves from anywhere before the surface.
    With none, the scattered part is independent at each element, and has no delay.
    """
    sim, scenario, echoes = bench.sim, bench.scenario, max(bench.sim.echoes, 1)
    levels = draw_channels(scenario, 1, rng)
    factor = from_db(scenario.rician_db)
    shares = np.sqrt(np.append(factor, np.full(echoes, 1 / echoes)) / (1 + factor))

    def rays() -> tuple[Complex, Real]:
        gains, delays_s = complex_normal(rng, 4, 1 + echoes), rng.exponential(size=(4, 1 + echoes))
        gains[:, 0] /= abs(gains[:, 0])
        delays_s[:, 0] = 0
        return gains * shares, delays_s * sim.echo_delay_s * bool(sim.echoes)

    ends = (scenario.ul, scenario.bs, scenario.bs, scenario.dl)
    # Directions are the two cosines along the surface, which fill a disc.
    height = rng.uniform(size=(4, 1 + echoes))
    direction = np.sqrt(1 - height**2) * np.exp(2j * np.pi * rng.uniform(size=height.shape))
    direction[:, 0] = [(e[0] - scenario.surface[0]) / math.dist(e, scenario.surface) for e in ends]
    row, column = np.divmod(np.arange(wiring.elements), wiring.columns)
    gains, hop_delays_s = rays()
    hops = gains[..., None] * np.exp(1j * np.pi * (direction[..., None] * (column - 1j * row)).real)
    if not sim.echoes:
        hops[:, 1] = shares[1] * complex_normal(rng, 4, wiring.elements)
    reach = np.array([_amplitude(scenario, end, scenario.surface) for end in ends])[:, None, None]

    gains, direct_delays_s = rays()
    apart = np.zeros((4, 1))
    if scenario.direct_loss_db is not None:
        pairs = zip(SOURCE[:3], SINK[:3], strict=True)
        apart[:3, 0] = [_amplitude(scenario, ends[a], ends[b]) for a, b in pairs]
        apart *= math.sqrt(from_db(-scenario.direct_loss_db))
    direct = Fading(gains * apart, shares * apart)
    direct.gains[3, 0] = levels.direct[3]

    strength = 0.0 if sim.coupling_db is None else math.sqrt(from_db(sim.coupling_db))
    surface = Multiport(
        (wiring.elements // wiring.columns, wiring.columns),
        strength * np.exp(2j * np.pi * rng.random()),
        one_sided=wiring.table.reflect_only,
    )
    hop_fading = Fading(reach * hops, reach * shares[:, None])

    # So far the line of sight is a plane wave, and the pitch is half a wavelength.
    carrier_hz, home, toward = bench.link.frequency_hz, places_of(scenario), direction[:, 1:]
    at_surface = np.stack([toward.real, -toward.imag, height[:, 1:]], axis=-1) * bool(sim.echoes)
    layout = Layout(
        home,
        home,
        element_places(wiring.elements, wiring.columns, LIGHT_M_S / carrier_hz / 2),
        at_surface,
        _unit_vectors(rng, 4, echoes, 1 if sim.echoes else wiring.elements),
        _unit_vectors(rng, 2, 4, echoes),
        scenario.loss_exponent,
    )
    paths = Rays(
        levels, surface, hop_fading, hop_delays_s, direct, direct_delays_s, layout, carrier_hz
    )
    if not (sim.near_field or bench.surface.pitch_m):
        return paths
    elements = element_places(wiring.elements, wiring.columns, pitch_m(bench))
    return paths.laid_out(replace(layout, elements=elements, near_field=sim.near_field))


def _unit_vectors(rng: np.random.Generator, *shape: int) -> Real:
    vectors = rng.standard_normal((*shape, 3))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
