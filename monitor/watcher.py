"""Follows whichever run is publishing: frames in, news out, with no I/O."""

import threading
import time
from collections.abc import Callable
from typing import Any

from . import messages as m
from .state import RunState

QUIET_AFTER_S = 5.0
CYCLES_KEPT = 300
PHASES = ("waiting", "running", "quiet", "stopped")

News = list[dict[str, Any]]


class Watcher:
    """The current run, and the health of the stream.

    News is messages as JSON objects with their `topic`, among the monitor's own findings:
    `monitor.gap`, `monitor.junk` and `monitor.quiet`. Other threads hold `lock` while they read.
    """

    def __init__(
        self, quiet_after_s: float = QUIET_AFTER_S, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.run = RunState()
        self.runs = self.received = self.missed = self.gaps = self.junk = 0
        self.behind = False
        self.lock = threading.Lock()
        self._quiet_after_s = quiet_after_s
        self._clock = clock
        self._heard_at = clock()
        self._seq = -1
        self._said_quiet = False

    @property
    def silent_s(self) -> float:
        return self._clock() - self._heard_at

    @property
    def phase(self) -> str:
        if not self.runs:
            return "waiting"
        if self.run.latest(m.Stop):
            return "stopped"
        return "quiet" if self.silent_s >= self._quiet_after_s else "running"

    @property
    def measuring(self) -> bool:
        """Whether the last rates still stand. While the bench sounds, the link is down."""
        return self.phase == "running" and not self.run.sounding

    def hear(self, frames: list[bytes]) -> News:
        with self.lock:
            try:
                message = m.from_frames(frames)
                if isinstance(message.body, m.Snapshot):
                    return self._catch_up(message.body)
                return self._follow(message)
            except ValueError:
                self.junk += 1
                return [self._finding("junk", count=self.junk)]

    def tick(self) -> News:
        """Call this often. It reports each silence once."""
        if self.phase != "quiet" or self._said_quiet:
            return []
        self._said_quiet = True
        return [self._finding("quiet", silent_s=round(self.silent_s, 1))]

    def _follow(self, message: m.Message) -> News:
        body = message.body
        if self._is_current(body) and body.seq <= self._seq:
            raise ValueError("seq went backwards")
        news = self._advance(body, accounted_from=body.seq)
        self.received += 1
        self.run.take(message)
        return [*news, message.fields]

    def _catch_up(self, snapshot: m.Snapshot) -> News:
        items = [m.from_fields(fields) for fields in snapshot.messages]
        news = []
        # A snapshot that another monitor asked for says nothing of the loop's health.
        if not self._is_current(snapshot) or snapshot.seq > self._seq:
            news = self._advance(snapshot, accounted_from=snapshot.seq + 1)
        news += [item.fields | {"snapshot": True} for item in items if self.run.take(item)]
        for topic in self.run.counts:
            self.run.counts[topic] = snapshot.counts.get(topic, self.run.counts[topic])
        self.behind = False
        return news

    def _is_current(self, body: m.Body) -> bool:
        return bool(self.runs) and body.run_id == self.run.run_id

    def _advance(self, body: m.Body, accounted_from: int) -> News:
        """Move on to `body`. What came before the first message heard of a run is not a gap."""
        news = []
        if not self._is_current(body):
            self.run = RunState(body.run_id, CYCLES_KEPT)
            self.runs += 1
            self.behind = body.seq > 0
        elif missed := accounted_from - self._seq - 1:
            self.missed += missed
            self.gaps += 1
            self.behind = True
            news.append(self._finding("gap", missed=missed, after_seq=self._seq))
        self._seq = body.seq
        self._heard_at = self._clock()
        self._said_quiet = False
        return news

    def _finding(self, kind: str, **fields: float) -> dict[str, Any]:
        run_id = self.run.run_id if self.runs else None
        return {"topic": f"monitor.{kind}", "run_id": run_id, "time": time.time()} | fields
