"""A link's statistics: its misses, the share of time that it held, and the energy sent."""

import math

from ...config.arrays import to_db
from ..model.objectives import Objective
from ..phy.front_end import FrontEnd
from ..phy.measurement import Measurement
from .events import LinkChecked, LinkMissed, PacketReports
from .packet_statistics import PacketTotals


class LinkStatistics:
    """Its time begins with the first cycle's verdict. `objective` is that of the link on air."""

    def __init__(self, front_end: FrontEnd, objective: Objective) -> None:
        self.objective = objective
        self._front_end = front_end
        self._cycle = self._misses = self._cycles_missed = 0
        self._start_s = self._start_mj = math.nan
        self._mark_s: float | None = None
        self._up_s = 0.0
        self._totals = PacketTotals(), PacketTotals()

    def interrupt(self) -> None:
        """The link has gone off the air, so the time until it is next measured is outage."""
        self._mark_s = None

    def count(self, measurement: Measurement) -> None:
        """Credit the time since the last measurement if this one meets the targets."""
        # An objective without floors holds at any SINR, even one that loses every packet.
        lost = any(heard.sent and not heard.received for heard in measurement.packets.values())
        met = measurement.holds(self.objective) and not lost
        running_s = self._front_end.clock.monotonic() - self._front_end.suspended_s
        if self._cycle:
            on_air_s = 0.0 if self._mark_s is None else running_s - self._mark_s
            self._up_s += met * on_air_s
            self._add_packets(measurement, on_air_s)
        self._mark_s = running_s
        if not met:
            self._misses += 1
            ends = {"uplink": "goodput_ul", "downlink": "goodput_dl"}
            goodputs = {ends[way]: heard.goodput for way, heard in measurement.packets.items()}
            figures = self._figures(measurement) | goodputs
            self._front_end.emit(LinkMissed(cycle=self._cycle + 1, **figures))

    def close_cycle(self, measurement: Measurement) -> LinkChecked:
        """The cycle's one verdict, on its last measurement."""
        energy, met = self._front_end.energy, measurement.delivers(self.objective)
        if not self._cycle:
            self._start_s, self._start_mj = self._front_end.clock.monotonic(), energy.total_mj
            self._add_packets(measurement, 0.0)
        self._cycle += 1
        misses, self._misses = self._misses, 0
        self._cycles_missed += bool(misses)
        figures = self._figures(measurement)
        elapsed_s = figures["bench_time_s"] if self._cycle > 1 else 0.0
        sent_mw = sum(measurement.powers_mw)
        mean_mw = (energy.total_mj - self._start_mj) / elapsed_s if elapsed_s else sent_mw
        return LinkChecked(
            cycle=self._cycle,
            met=met,
            availability=min(self._up_s / elapsed_s, 1.0) if elapsed_s else float(met),
            constellation_ul=measurement.uplink.constellation,
            constellation_dl=measurement.downlink.constellation,
            misses=misses,
            cycles_missed=self._cycles_missed,
            mean_power_dbm=to_db(mean_mw),
            energy_mj=energy.total_mj,
            pilot_energy_mj=energy.pilots_mj,
            objective=self.objective.name,
            value=measurement.value(self.objective),
            packets=self._packets(measurement, elapsed_s),
            **figures,
        )

    def _add_packets(self, measurement: Measurement, on_air_s: float) -> None:
        self._totals[0].add(measurement.uplink, on_air_s)
        self._totals[1].add(measurement.downlink, on_air_s)

    def _packets(self, measurement: Measurement, elapsed_s: float) -> PacketReports | None:
        if not self.objective.targets.curve:
            return None
        bandwidth_hz = self._front_end.bench.link.bandwidth_hz
        return PacketReports(
            self._totals[0].report(measurement.uplink, bandwidth_hz, elapsed_s),
            self._totals[1].report(measurement.downlink, bandwidth_hz, elapsed_s),
        )

    def _figures(self, measurement: Measurement) -> dict[str, float]:
        return {
            "p_ul_dbm": to_db(measurement.powers_mw[0]),
            "p_dl_dbm": to_db(measurement.powers_mw[1]),
            "p_total_dbm": to_db(sum(measurement.powers_mw)),
            "measured_rate_ul": measurement.rates[0],
            "measured_rate_dl": measurement.rates[1],
            "sinr_ul_db": to_db(measurement.uplink.sinr),
            "sinr_dl_db": to_db(measurement.downlink.sinr),
            "target_rate_ul": self.objective.targets.rate_ul,
            "target_rate_dl": self.objective.targets.rate_dl,
            "bench_time_s": self._front_end.clock.monotonic() - self._start_s
            if self._cycle
            else 0.0,
        }
