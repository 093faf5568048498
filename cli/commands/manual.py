"""`docs`: the manual, for those who installed starfd without its repository."""

from pathlib import PurePath
from typing import Annotated

import typer

from ...config.errors import InputError
from .. import options
from ..output import show, show_json


def register(app: typer.Typer) -> None:
    app.command()(docs)


def docs(
    page: Annotated[
        str | None, typer.Argument(metavar="[PAGE]", help="The page (default: list them).")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print a page of the manual, as Markdown.

    \b
    Example:
      starfd-ctl docs bring-up
    """
    from importlib import resources

    folder = resources.files("starfd") / "docs"
    files = sorted(folder.iterdir(), key=lambda file: file.name) if folder.is_dir() else []
    pages = {f.name.removesuffix(".md"): f for f in files if f.name.endswith(".md")}
    if not pages:
        raise InputError(f"The manual is missing from {folder}. Install starfd again.")
    if page is None:
        titles = {n: f.read_text("utf-8").partition("\n")[0].lstrip("# ") for n, f in pages.items()}
        lines = [f"{name:14}{title}" for name, title in titles.items()]
        text = "\n".join([*lines, f"\nThe pages and their figures are in {folder}."])
    elif found := pages.get(PurePath(page.partition("#")[0]).name.lower().removesuffix(".md")):
        text = found.read_text("utf-8").rstrip()
    else:
        raise InputError(f'The manual has no page "{page}". Choose from {", ".join(pages)}.')
    if json:
        show_json({"status": "ok", "message": text, "folder": str(folder)})
    else:
        show(text)
