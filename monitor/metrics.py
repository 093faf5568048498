"""The watcher's state as Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    InfoMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from . import messages as m
from .state import RunState
from .watcher import PHASES, Watcher


class WatcherCollector(Collector):
    """Built afresh for each scrape, so nothing outlives its run. An unknown value is left out."""

    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher

    def collect(self) -> list[Metric]:
        with self._watcher.lock:
            return [*_stream(self._watcher), *_run(self._watcher.run)]


def _gauge(name: str, meaning: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"starfd_{name}", meaning, None if value is None else float(value))


def _gauges(name: str, meaning: str, label: str, values: dict[str, float | None]) -> Metric:
    family = GaugeMetricFamily(f"starfd_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], float(value))
    return family


def _stream(watcher: Watcher) -> Iterator[Metric]:
    now = watcher.phase
    phases: dict[str, float | None] = {phase: phase == now for phase in PHASES}
    yield _gauges("phase", "1 for what the controller is doing.", "phase", phases)
    yield _gauge("silence_seconds", "Time since the last message.", watcher.silent_s)
    for name, meaning, count in (
        ("runs", "Runs seen.", watcher.runs),
        ("messages", "Messages received.", watcher.received),
        ("missed_messages", "Messages lost in gaps in seq.", watcher.missed),
        ("junk_messages", "Messages skipped as malformed.", watcher.junk),
    ):
        yield CounterMetricFamily(f"starfd_monitor_{name}", meaning, count)


def _run(run: RunState) -> Iterator[Metric]:
    if start := run.latest(m.Start):
        stop = run.latest(m.Stop)
        about = {
            "run_id": run.run_id,
            "bench": start.name,
            "simulated": str(start.simulated).lower(),
            "nominal_dbm": str(start.nominal_dbm).lower(),
            "status": stop.status if stop else "",
        }
        yield InfoMetricFamily("starfd_run", "The run that the other metrics describe.", about)
    for name, meaning, field in (
        ("measured_rate", "Shannon rate of the SINR last measured, in bit/s/Hz.", "shannon_rate"),
        ("target_rate", "Rate asked for, in bit/s/Hz.", "target"),
        ("sinr_db", "SINR last measured.", "sinr_db"),
        ("power_dbm", "Transmit power last sent.", "power_dbm"),
    ):
        values = {link.key: getattr(link, field) for link in run.directions()}
        yield _gauges(name, meaning, "link", values)
    yield from _packets(run)
    yield from _files(run)
    if link := run.latest(m.Link):
        yield _gauge("targets_met", "1 if both targets held in the last cycle.", link.met)
        yield _gauge("availability_ratio", "Share of bench time on target.", link.availability)
        yield _gauge("mean_power_dbm", "Mean power, pilots included.", link.mean_power_dbm)
    if focus := run.latest(m.Focus):
        yield _gauge("focus_level_db", "Level of the best pattern so far.", focus.level_db)
        yield CounterMetricFamily("starfd_readings", "Readings in this run.", run.counts["reading"])
    if (progress := run.latest(m.Progress)) and progress.total:
        yield _gauge("progress_ratio", "Share done of the step.", progress.done / progress.total)
    if calibration := run.latest(m.Calibration):
        errors = calibration.held_out_error_db
        yield _gauges("held_out_error_db", "The fit's error on held-out patterns.", "path", errors)
    counted = {"cycles": "link", "calibrations": "calibration", "faults": "fault"}
    for name, topic in (counted | {"misses": "miss", "refinement_rounds": "refinement"}).items():
        meaning = f"{name.capitalize().replace('_', ' ')} in this run."
        yield CounterMetricFamily(f"starfd_{name}", meaning, run.counts[topic])


def _packets(run: RunState) -> Iterator[Metric]:
    packets = {link.key: link.packets for link in run.directions() if link.packets}
    if not packets:
        return
    for name, meaning, field in (
        ("goodput", "Goodput last measured, or of the transfer, in bit/s/Hz.", "goodput"),
        ("goodput_bits_per_second", "The same goodput, in bit/s.", "goodput_bit_s"),
        ("packet_error_ratio", "Packet error rate over the run or transfer.", "total_per"),
        ("evm_db", "EVM of the packets' symbols.", "evm_db"),
    ):
        yield _gauges(name, meaning, "link", {k: getattr(p, field) for k, p in packets.items()})
    for place, end in enumerate(("lower", "upper")):
        bounds: dict[str, float | None] = {
            key: one.total_per_interval[place] for key, one in packets.items()
        }
        meaning = f"The {end} end of the packet error rate's 95% confidence interval."
        yield _gauges(f"packet_error_{end}_ratio", meaning, "link", bounds)
    for name in ("sent", "received"):
        family = CounterMetricFamily(f"starfd_packets_{name}", f"Packets {name}.", labels=["link"])
        for key, one in packets.items():
            family.add_metric([key], getattr(one, f"total_{name}"))
        yield family


def _files(run: RunState) -> Iterator[Metric]:
    files = {link.key: link.file for link in run.directions() if link.file}
    if not files:
        return
    for name, meaning, field in (
        ("size_bytes", "Size of the file being sent.", "size"),
        ("delivered_bytes", "Bytes of it that have arrived.", "delivered_bytes"),
        ("complete", "1 once it is whole and its hash is right.", "complete"),
        ("bits_per_second", "Its throughput by the wall clock.", "throughput_bit_s"),
    ):
        values = {key: getattr(file, field) for key, file in files.items()}
        yield _gauges(f"transfer_{name}", meaning, "link", values)
