"""What a record's folder holds."""

FORMAT = "starfd-run"
VERSION = 1

MANIFEST = "record.json"
BENCH = "bench.toml"
EVENTS = "events.jsonl"
PATTERNS = "patterns.csv"

# The topics whose events are also kept whole, to the bit.
EXACT_TOPICS = ("devices", "calibration", "solution")


def exact_name(topic: str, seq: int) -> str:
    return f"exact/{seq:06d}-{topic}.mat"


def channels_name(seq: int) -> str:
    return f"channels/{seq:06d}.mat"
