import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client import CollectorRegistry, generate_latest
from rich.console import Console

from starfd.controller.record.reader import Recorded
from starfd.controller.run.events import EventStream, Fault, Notice, Progress
from starfd.controller.run.telemetry import Publisher
from starfd.monitor import messages as m
from starfd.monitor.metrics import WatcherCollector
from starfd.monitor.pages import live_page
from starfd.monitor.subscriber import Subscriber
from starfd.monitor.terminal import dashboard, news_line
from starfd.monitor.watcher import CYCLES_KEPT, Watcher
from support.watching import FIXTURE, HOSTILE_NAME, frames, free_endpoint, until

RECORDED = list(Recorded(FIXTURE).messages())


def wire(message):
    return [message["topic"].encode(), json.dumps(message).encode()]


def drawn(watcher):
    console = Console(file=io.StringIO(), width=120)
    console.print(dashboard(watcher, "here"))
    return console.file.getvalue()


def topics(news):
    return [item["topic"] for item in news]


def test_a_round_of_refinement_is_shown_until_new_channels_replace_its_pattern():
    watcher = Watcher()
    for seq, topic in enumerate(["calibration", "refinement", "calibration", "refinement"]):
        watcher.hear(frames(topic, seq))
        assert ("Refinement: " in drawn(watcher)) == (topic == "refinement")


def test_a_gap_is_shown_but_joining_late_is_none():
    watcher = Watcher()
    assert topics(watcher.hear(frames("link", 40))) == ["link"]
    gap, _ = watcher.hear(frames("link", 44))
    assert (gap["topic"], gap["missed"], gap["after_seq"]) == ("monitor.gap", 3, 40)
    assert "3 missed in 1 gap " in drawn(watcher)
    assert topics(watcher.hear(frames("run.start", 0, run_id="next"))) == ["run.start"]
    assert (watcher.runs, watcher.missed, len(watcher.run.history)) == (2, 3, 0)


def test_silence_is_reported_once_and_only_while_a_run_is_open():
    now = [0.0]
    watcher = Watcher(5, clock=lambda: now[0])
    now[0] = 100
    assert (watcher.phase, watcher.tick()) == ("waiting", [])
    watcher.hear(frames("link", 0, met=True))
    assert "Both targets met" in drawn(watcher)
    now[0] = 107
    assert topics(watcher.tick() + watcher.tick()) == ["monitor.quiet"]
    assert "quiet for 7 s" in drawn(watcher)
    assert 'class="stale"' in live_page(watcher, "")
    watcher.hear(frames("run.stop", 1, status="ok"))
    now[0] = 200
    assert (watcher.phase, watcher.tick()) == ("stopped", [])


@pytest.mark.parametrize(
    "junk",
    [
        [b"link"],
        [*frames("link", 1), b"more"],
        [b"\xff", frames("link", 1)[1]],
        [b"link", b"\xff{"],
        [b"link", b"[1]"],
        [b"link", b"{}"],
        [b"link", b"[" * 100_000],
        frames("link", 0),
        frames("link", "1"),
        frames("link", 1, schema=2),
        frames("link", 1, p_ul_dbm=float("nan")),
        frames("link", 1, measured_rate_ul="fast"),
        frames("notice", 1, message="\ud800"),
        frames("snapshot", 1, messages=[{}], counts={}),
    ],
)
def test_junk_is_counted_and_skipped(junk):
    watcher = Watcher()
    watcher.hear(frames("link", 0))
    assert topics(watcher.hear(junk)) == ["monitor.junk"]
    assert topics(watcher.hear(frames("link", 1))) == ["link"]
    assert (watcher.junk, watcher.received) == (1, 2)


NUMBERS = st.none() | st.integers() | st.floats() | st.sampled_from([0, 1e12, -1e12, 2**63 - 1])
VALUES = NUMBERS | st.text() | st.lists(st.lists(NUMBERS, min_size=2, max_size=2), max_size=3)


@settings(max_examples=25)
@given(st.data())
def test_every_view_survives_any_value_in_any_field(data):
    watcher = Watcher()
    for message in RECORDED:
        own = sorted(message.keys() - {"topic", "schema", "run_id", "seq"})
        changed = message | {data.draw(st.sampled_from(own)): data.draw(VALUES)}
        for news in watcher.hear(wire(changed)):
            assert (news_line(news, watcher.run) or "").isprintable()
    assert watcher.received + watcher.junk == len(RECORDED)
    registry = CollectorRegistry()
    registry.register(WatcherCollector(watcher))
    assert f"junk_messages_total {watcher.junk}".encode() in generate_latest(registry)
    assert f"{watcher.junk} malformed" in drawn(watcher)
    assert f"{watcher.junk} malformed" in live_page(watcher, "")


def test_the_terminal_shows_a_run_with_its_name_as_text():
    watcher = Watcher()
    for message in RECORDED:
        watcher.hear(wire(message | {"name": HOSTILE_NAME + "\x1b[2J"}))
    link, text = watcher.run.latest(m.Link), drawn(watcher)
    assert "\x1b" not in text
    for expected in (HOSTILE_NAME, "(simulated)", "nominal dBm", f"{link.measured_rate_dl:.2f}"):
        assert expected in text


def test_a_short_terminal_still_shows_gaps_and_the_newest_fault():
    watcher = Watcher()
    for message in RECORDED[:-1]:
        watcher.hear(wire(message))
    for seq in range(100, 110):
        cause = f"number {seq} " + "and so on " * 30
        watcher.hear(frames("fault", seq, run_id=watcher.run.run_id, cause=cause))
    top = "".join(drawn(watcher).splitlines()[:20])
    assert "missed in 1 gap" in top
    assert "number 109" in top


def test_what_is_kept_is_bounded():
    watcher = Watcher()
    for seq in range(3000):
        watcher.hear(frames(("link", "fault", f"new{seq}")[seq % 3], seq))
    assert len(watcher.run.history) == len(watcher.run.log) == CYCLES_KEPT
    assert watcher.run.counts == {"link": 1000, "fault": 1000}


def test_a_monitor_starts_before_or_during_a_run_and_follows_the_next():
    endpoint, early, late = free_endpoint(), Watcher(), Watcher()

    def hears(subscriber, events):
        return until(
            lambda: subscriber.poll(0.01) and subscriber.watcher.run.run_id == events.run_id
        )

    with Subscriber(endpoint, early) as first:
        for run in (1, 2):
            with Publisher(endpoint) as publisher:
                events = EventStream([publisher])
                events.emit(Fault("board", f"reset in run {run}"))
                hears(first, events)
                with Subscriber(endpoint, late) as second:
                    hears(second, events)
            for watcher in (early, late):
                assert [entry.cause for entry in watcher.run.log] == [f"reset in run {run}"]
                assert (watcher.runs, watcher.missed, watcher.junk) == (run, 0, 0)


def test_after_a_gap_the_monitor_asks_for_what_it_missed():
    watcher = Watcher()
    with (
        Publisher("tcp://127.0.0.1:*") as publisher,
        Subscriber(publisher.endpoint, watcher) as sub,
    ):
        events = EventStream([publisher])
        events.emit(Progress("sound", 0, 1))
        until(lambda: sub.poll(0.01))
        # The monitor reads nothing while more is sent than all the queues can hold.
        for count in range(6000):
            events.emit(Fault("board", "reset") if count == 5990 else Notice("x" * 10_000))

        def recovered():
            events.emit(Progress("sound", 1, 1))
            sub.poll(0.01)
            return watcher.gaps and not watcher.behind

        until(recovered)
    assert watcher.missed > 0
    assert watcher.run.latest(m.Fault).cause == "reset"
    assert watcher.run.counts["notice"] == 5999
