"""What the columns of a log and of a codebook may be called, without case or punctuation."""

import re

PATTERN_NAMES = dict.fromkeys(("pattern", "patterns", "patternhex", "hexpattern"), "pattern")
LOG_NAMES = (
    PATTERN_NAMES
    | dict.fromkeys(("power", "powerdbm", "powerdb", "powerindbm", "rxpowerdbm"), "power")
    | {"powermw": "power_mw"}
    | dict.fromkeys(("re", "real", "s21re", "res21"), "re")
    | dict.fromkeys(("im", "imag", "s21im", "ims21"), "im")
)
# An `id` is surely a pattern's. A `number` may only count the rows.
ID_NAMES = {
    owner + word: "id" if owner or word in ("id", "ids") else "number"
    for owner in ("", "pattern", "codeword", "codebook", "code", "beam", "config")
    for word in ("id", "ids", "index", "idx", "number", "num", "no", "nr", "n")
}
CODEBOOK_NAMES = (
    ID_NAMES
    | PATTERN_NAMES
    | dict.fromkeys(("hex", "bits", "states", "codeword", "codewords", "codebook"), "pattern")
)
# These match a word of a title, in lower case.
CONDITION = re.compile(
    r"freq\w*|[kmg]?hz|f|fc|carrier|band|channel|pos|position|place|loc|location|site|room|spot"
    r"|distance|date|datum|day|rx\d*|receiver|antenna|user|ue|link"
)
REPEAT = re.compile(
    r"rep|repeats?|repetition|trial|pass|round|run|take|iter|iteration|sweep|sample|step|count"
    r"|row|line|index|idx|n|no|nr|t|time|timestamp|datetime|elapsed|clock"
)
# With `pattern`, these mark a file of `starfd-ctl scan`. Each value of each is another link.
SCAN_AXES = ("link", "frequencyhz", "position")
