"""The radio driver of docs/radios.md, as a package and as an entry point."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "radios.md"


def write_package(folder):
    text = PAGE.read_text("utf-8").partition("## Adding a radio")[2]
    folder.mkdir(exist_ok=True)
    for name, language in (("labradio.py", "python"), ("pyproject.toml", "toml")):
        (folder / name).write_text(re.search(f"```{language}\n(.*?)```", text, re.S)[1], "utf-8")
    return folder


def register(folder, monkeypatch, target):
    """As if a package that names `target` for the scheme `lab` were installed."""
    info = folder / "labradio-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: labradio\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[starfd.radios]\nlab = {target}\n")
    monkeypatch.syspath_prepend(folder)


def use_plugin(bench, roles=("bs", "ul", "dl")):
    """Have a served bench's file reach these Plutos through the plug-in."""
    bench.edit({f"radios.{role}.uri": f"lab:{bench.uri(role)}" for role in roles})
    bench.edit({f"radios.{role}.tx_full_scale_dbm": 1 for role in roles})
