"""docs/bench-file.md against the schema."""

import re
import tomllib
from functools import reduce
from pathlib import Path

from starfd.api import load_bench
from starfd.config.meter import MeterSettings
from support.files import save

PAGE = (Path(__file__).parents[2] / "docs" / "bench-file.md").read_text("utf-8")


def _flat(values, prefix=""):
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def test_the_example_loads_and_the_tables_give_every_key_with_its_default(folder):
    bench = load_bench(save("example.toml", re.search(r"```toml\n(.*?)```", PAGE, re.S)[1]))
    meter = MeterSettings(resource="TCPIP::127.0.0.1::1::SOCKET", query="READ?")
    bench = bench.model_copy(update={"meter": meter})
    documented = set()
    for part in PAGE[PAGE.index("## Top level") :].split("\n## "):
        for section in re.findall(r"`\[(.*?)\]`", part.partition("\n")[0]) or [""]:
            path = section.split(".") if section else []
            fields = type(reduce(getattr, path, bench)).model_fields
            for keys, cell in re.findall(r"^\| (`.*?) \| (.*?) \|", part, re.M):
                # A row of several keys gives one default for all, or one for each.
                keys = re.findall(r"`(\w+)`", keys)
                values = [tomllib.loads(f"v = {v}")["v"] for v in re.findall(r"`(.*?)`", cell)]
                values = values if len(values) > 1 else (values or [None]) * len(keys)
                for key, stated in zip(keys, values, strict=True):
                    documented.add(".".join([*path, key]))
                    default = None if fields[key].is_required() else fields[key].default
                    assert (tuple(stated) if isinstance(stated, list) else stated) == default, key
    assert documented == set(_flat(bench.model_dump()))
