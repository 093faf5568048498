"""What a record's folder holds."""

FORMAT = "starfd-run"
VERSION = 1

MANIFEST = "record.json"
BENCH = "bench.toml"
EVENTS = "events.jsonl"
PATTERNS = "patterns.csv"
EXACT = "exact"
CHANNELS = "channels"
IQ = "iq"
PARTS = (MANIFEST, BENCH, EVENTS, PATTERNS, EXACT, CHANNELS, IQ)

# The topics whose events are also kept whole, to the bit.
EXACT_TOPICS = ("devices", "calibration", "solution", "refinement")


def exact_name(topic: str, seq: int) -> str:
    return f"{EXACT}/{seq:06d}-{topic}.mat"


def channels_name(seq: int) -> str:
    return f"{CHANNELS}/{seq:06d}.mat"
