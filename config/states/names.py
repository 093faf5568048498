"""What the columns of a state table may be called."""

from ..text.columns import spellings

NAMES = (
    spellings("t", ("t", "qt", "tx", "trans", "transmit", "transmission", "s21"))
    | spellings("r", ("r", "qr", "", "refl", "reflect", "reflection", "s11"))
    | {"code": "code", "codes": "code", "state": "state"}
)
NEEDS = "a state table has the columns t_mag,t_deg,r_mag,r_deg (t_db and r_db for dB)"
