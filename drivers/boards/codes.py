"""Refusing a pattern that does not fit its board."""

from ...config.arrays import Ints
from ...config.errors import InputError
from ...firmware_interface.patterns import pack


def packed(codes: Ints, elements: int, bits: int) -> bytes:
    """`codes` as the bytes of a board of this size."""
    if codes.shape != (elements,):
        raise InputError(
            f"the pattern has {codes.size} elements and the board has {elements}; "
            "correct elements under [surface]"
        )
    try:
        return pack(codes, bits)
    except ValueError as error:
        raise InputError(
            f"the pattern does not fit the board: {error}; correct states or codes under [surface]"
        ) from error
