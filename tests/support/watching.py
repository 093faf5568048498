"""Controllers, monitors and browsers for the tests of telemetry and records."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import zmq

from starfd.config.loading import dump_bench, load_bench
from support.tools import require

CTL = [sys.executable, "-c", "from starfd.cli.main import main; main()"]
FIXTURE = Path(__file__).parents[1] / "fixtures" / "run-v1"
HOSTILE_NAME = '<script>alert(1)</script><b id="injected">Ana\'s \\ "bench" [red]&amp;'
PATIENCE_S = 60

fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open


def ctl(*arguments, **options):
    command = [*CTL, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@contextlib.contextmanager
def started(*arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
    command = [*CTL, *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        command, stdout=stdout, stderr=stderr, text=True, env=environment
    ) as child:
        try:
            yield child
        finally:
            child.kill()


@contextlib.contextmanager
def web_monitor(endpoint, *arguments):
    """A running `monitor --web`, and its address."""
    with started("monitor", endpoint, "--web", 0, *arguments, stderr=subprocess.PIPE) as monitor:
        yield monitor, re.search(r"http://\S+", monitor.stderr.readline())[0]


def free_endpoint():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def bench_file(path, **overrides):
    """The desk preset, changed. Double underscores in a keyword stand for dots."""
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    path.write_text(dump_bench(load_bench("desk", changes), complete=False), encoding="utf-8")
    return path


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result


@contextlib.contextmanager
def subscribed(endpoint, *topics, **socket_options):
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        for name, value in {"linger": 0, "rcvtimeo": 1000 * PATIENCE_S, **socket_options}.items():
            setattr(subscriber, name, value)
        for topic in topics or [""]:
            subscriber.subscribe(topic)
        subscriber.connect(endpoint)
        yield subscriber


def receive(subscriber):
    topic, body = subscriber.recv_multipart()
    return {"topic": topic.decode()} | json.loads(body)


def frames(topic, seq, run_id="a", **fields):
    envelope = {"schema": 1, "run_id": run_id, "seq": seq, "time": 1.7e9}
    return [topic.encode(), json.dumps(envelope | fields).encode()]


@contextlib.contextmanager
def browser_page(width=1920, height=1080):
    """A page in headless Chromium, the errors that it logs, and the addresses that it asks for."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    require(chromium, "chromium")
    unwanted = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = [f"--disable-{feature}" for feature in unwanted]
    errors, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("console", lambda log: log.type == "error" and errors.append(log.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        yield page, errors, requests
        browser.close()
