"""The largest inputs that are accepted. docs/files.md states them for users."""

MIB = 2**20

MAX_ELEMENTS = 65_536
MAX_STATES = 4_096
MAX_SWEEP_ROWS = 200_000
MAX_RATE = 20.0
# What the modem carries in bit/s/Hz, and the packet error rates that it can be asked for.
MIN_GOODPUT, MAX_GOODPUT = 0.25, 6.0
MIN_PER, MAX_PER = 1e-4, 0.5

# What `send` carries each way, and how long it waits for a link that delivers nothing.
MAX_SEND_BYTES = 256 * MIB
SEND_TIMEOUT_S = 30.0

MAX_FILE_BYTES = 64 * MIB
MAX_UNPACKED_BYTES = 128 * MIB
MAX_VARIABLES = 50_000
MAX_BENCH_BYTES = 4 * MIB
MAX_LINE_CHARS = 1_000_000
# A spreadsheet may save every one of its 1,048,576 rows, however few are filled.
MAX_LINES = 1_100_000
MAX_JSON_VALUES = 2_000_000

MAX_LOG_ROWS = 100_000
MAX_CODEBOOK_ROWS = 100_000
# Past this many, only the columns that a name or an option points to are looked at.
MAX_OTHER_COLUMNS = 64
MAX_LOG_STATES = 32_000_000
MAX_FIT_GROUPS = 1_024
MAX_FIT_SIZE = 8_000_000
