"""Kill a live run at a chosen moment, and see what its record is still good for."""

import json
import time

from starfd.config.errors import InputError
from starfd.controller.record.reader import NOTHING_TO_FIT, Recorded
from starfd.controller.record.replay import replay
from starfd.monitor.report import build_report
from support.watching import free_endpoint, receive, started, subscribed


def kill_run(run_dir, topic, count, delay_s, *options):
    """SIGKILL a run `delay_s` after `count` messages on `topic`. Returns all that it published."""
    endpoint = free_endpoint()
    live = ("optimize", "--live", "--cycles", 0, "--run-dir", run_dir, "--telemetry", endpoint)
    published = []
    with subscribed(endpoint) as subscriber:
        with started(*live, "--wait-for-subscriber", 60, *options):
            while sum(message["topic"] == topic for message in published) < count:
                published.append(receive(subscriber))
            time.sleep(delay_s)
        while subscriber.poll(100):
            published.append(receive(subscriber))
    return published


def check_killed(run_dir, published):
    """Assert that the record holds `published`, reports and replays. Returns how it replayed."""
    lines = (run_dir / "events.jsonl").read_bytes().split(b"\n")[:-1]
    kept = [json.loads(line) for line in lines]
    assert kept[: len(published)] == published
    fitted = any(message["topic"] == "calibration" for message in kept)

    report = build_report(Recorded(run_dir))
    assert report.run_status == "interrupted"
    assert (NOTHING_TO_FIT in report.html) != fitted
    try:
        result = replay(Recorded(run_dir))
    except InputError as error:
        refusal = str(error)
    else:
        assert result.same
        assert len(result.solves) == sum(message["topic"] == "solution" for message in kept)
        return f"{len(result.fits)} fits and {len(result.solves)} solves, all the same"
    assert not fitted
    assert NOTHING_TO_FIT in refusal
    return "nothing to fit"
