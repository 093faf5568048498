"""Patterns as bytes, and the cycle of patterns that PLAY stands for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .messages import Schedule

Codes = NDArray[np.integer[Any]]


def pack(codes: Codes, bits: int) -> bytes:
    """`bits` bits for each element, top bit first, and zeros to fill the last byte."""
    if (codes >> bits).any():
        raise ValueError(f"codes run from {codes.min()} to {codes.max()}, beyond {bits} bits")
    planes = np.unpackbits(codes.astype(">u2").view(np.uint8)).reshape(-1, 16)
    return np.packbits(planes[:, 16 - bits :]).tobytes()


def unpack(pattern: bytes, elements: int, bits: int) -> Codes:
    """The inverse of `pack`."""
    planes = np.unpackbits(np.frombuffer(pattern, np.uint8), count=elements * bits)
    return planes.reshape(elements, bits) @ (1 << np.arange(bits - 1, -1, -1))


def cycle(reference: Codes, first: Codes, second: Codes, schedule: Schedule) -> Codes:
    """One cycle of a sequence, shaped (slots, elements), in 16 bits to save memory."""
    rows = np.arange(1 << schedule.rows_log2)
    columns = (np.arange(len(reference)) // schedule.group + 1).astype(np.uint16)
    odd = np.bitwise_count(rows.astype(np.uint16)[:, None] & columns) & 1
    count = schedule.lead + len(rows) + (len(rows) >> schedule.run_log2)
    slots = np.tile(reference.astype(np.uint16), (count, 1))
    slots[schedule.lead + rows + (rows >> schedule.run_log2)] = np.where(
        odd, second.astype(np.uint16), first.astype(np.uint16)
    )
    return slots
