"""The reference firmware's sources, as a folder that make and the Arduino IDE both accept."""

from importlib.resources import files

_SUFFIXES = (".c", ".h", ".md", "Makefile")


def firmware_files(folder_name: str) -> dict[str, bytes]:
    """Each file's name and content. An Arduino sketch must bear its folder's name."""
    source = files(__package__) / "firmware"
    found = {
        item.name: item.read_bytes() for item in source.iterdir() if item.name.endswith(_SUFFIXES)
    }
    found[f"{folder_name}.ino"] = (source / "sketch.ino").read_bytes()
    return dict(sorted(found.items()))
