"""What the views show of packets and of a transfer."""

import io
import itertools

import numpy as np
import pytest
from prometheus_client import CollectorRegistry
from rich.console import Console

from starfd.controller.phy.coding.qam import modulate
from starfd.monitor import charts
from starfd.monitor.metrics import WatcherCollector
from starfd.monitor.pages import live_page
from starfd.monitor.terminal import dashboard, news_line
from starfd.monitor.watcher import Watcher
from support.watching import HOSTILE_NAME, frames

PACKETS = {"sent": 4, "goodput": 3.25, "goodput_bit_s": 1.625e6, "modulation": "64-QAM"}
PACKETS |= {"total_sent": 200, "total_received": 197, "total_per_interval": [0.0031, 0.0432]}
SHANNON = {"cycle": 1, "measured_rate_dl": 5.07, "target_rate_dl": 4, "p_dl_dbm": -7}
LINK = SHANNON | {"packets": {"downlink": PACKETS}, "constellation_dl": [[1, 1]]}


def views(*messages):
    """The terminal's, the page's and the log's text, a look-up of metrics, and the run."""
    watcher, registry, screen = Watcher(), CollectorRegistry(), io.StringIO()
    news = [watcher.hear(frames(t, seq, **fields))[0] for seq, (t, fields) in enumerate(messages)]
    assert not watcher.junk
    registry.register(WatcherCollector(watcher))
    Console(file=screen, width=200).print(dashboard(watcher, ""))
    log = " ".join(news_line(item, watcher.run) for item in news)

    def metric(name):
        return registry.get_sample_value(f"starfd_{name}", {"link": "dl"})

    return (screen.getvalue(), live_page(watcher, ""), log), metric, watcher.run


def test_every_view_has_the_goodput_and_the_error_rate_with_its_interval():
    texts, metric, _ = views(("link", LINK))
    for text in texts:
        assert all(words in text for words in ("goodput", "3.25", "PER 1.50%", "0.31% to 4.32%"))
        assert "Shannon" not in text
    assert (metric("goodput"), metric("measured_rate")) == (3.25, 5.07)
    assert metric("packet_error_ratio") == pytest.approx(0.015)
    assert (metric("packet_error_upper_ratio"), metric("packets_sent_total")) == (0.0432, 200)


def test_without_packets_the_rate_is_called_shannons():
    texts, metric, _ = views(("link", SHANNON))
    assert all("Shannon rate" in text and "goodput" not in text for text in texts)
    assert metric("goodput") is None


def test_a_miss_is_plotted_at_its_goodput():
    *_, run = views(("miss", SHANNON | {"goodput_dl": 0.0}), ("link", LINK))
    assert run.history[0].rates("dl") == [0.0, 3.25]


def test_a_file_shows_its_progress_and_keeps_its_constellation_once_it_is_off():
    file = {"name": HOSTILE_NAME, "size": 4000, "delivered_bytes": 1000, "packets": PACKETS}
    off = {"cycle": 2, "measured_rate_dl": 0, "packets": {}}
    texts, metric, run = views(("link", LINK), ("link", off), ("transfer", {"downlink": file}))
    assert all("1,000 of 4,000 bytes" in text for text in texts)
    assert "<script>alert" not in texts[1]
    assert metric("transfer_delivered_bytes") == 1000
    assert run.directions()[1].symbols == [[1, 1]]


@pytest.mark.parametrize(("name", "m"), [("QPSK", 2), ("16-QAM", 4), ("64-QAM", 6), ("256-QAM", 8)])
def test_the_ideal_points_are_the_modems(name, m):
    symbols = modulate(np.array(list(itertools.product((0, 1), repeat=m)), np.uint8).ravel(), m)
    assert charts.ideal_levels(name) == pytest.approx(np.unique(symbols.real), abs=1e-6)
    *_, run = views(("link", {"packets": {"downlink": PACKETS | {"modulation": name}}}))
    assert charts.constellation(run.directions()[1]).layers[1].path.count("M") == 2**m
