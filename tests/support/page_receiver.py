"""A plain receiver that follows "The frame" in docs/packets.md, and imports nothing of the modem.

It borrows only the standard's LDPC decoder, which has its own tests against other implementations.
"""

import hashlib
import zlib

import numpy as np

from starfd.controller.phy.coding.ldpc import ldpc_code

FINE = 8


def qam(bits):
    """TS 38.211, 5.1, for bits shaped (..., m)."""
    signs, half = 1 - 2 * bits.astype(float), bits.shape[-1] // 2
    axes = np.ones((*bits.shape[:-1], 2))
    for level in range(half - 1, 0, -1):
        axes = 2 ** (half - level) - signs[..., 2 * level : 2 * level + 2] * axes
    return (signs[..., :2] * axes) @ [1, 1j] / np.sqrt(2 * (4**half - 1) / 3)


def matched_filter(samples):
    """Its output at `FINE` times the sample rate."""
    shifted = samples * np.exp(-2j * np.pi * 3 / 16 * np.arange(len(samples)))
    frequencies = np.fft.fftfreq(len(samples))
    pulse = np.cos(np.pi / 2 * np.clip(32 * (4 * abs(frequencies) - 0.5) + 0.5, 0, 1))
    spectrum = np.zeros(FINE * len(samples), complex)
    spectrum[np.rint(frequencies * len(samples)).astype(int)] = np.fft.fft(shifted) * pulse
    return np.fft.ifft(spectrum)


def first_frame(fine, pilots):
    """Its symbols at unit gain, and their noise variance."""
    step = 128 * FINE
    coarse = fine[np.arange(0, 8192 * FINE, FINE)[:, None] + step * np.arange(64)]
    start = FINE * int(abs(np.fft.fft(coarse * pilots.conj(), 128)).max(axis=1).argmax())
    fits = []
    for at in range(start - FINE, start + FINE + 1):
        readings = fine[at + step * np.arange(64)] * pilots.conj()
        turn = np.fft.fftfreq(2**14)[abs(np.fft.fft(readings, 2**14)).argmax()]
        symbols = fine[at + 4 * FINE * np.arange(2048)]
        symbols = symbols * np.exp(-2j * np.pi * turn * np.arange(2048) / 32)
        symbols /= np.mean(symbols[::32] * pilots.conj())
        fits.append((np.mean(abs(symbols[::32] - pilots) ** 2), at, symbols))
    variance, _, symbols = min(fits)
    return symbols, variance


def receive(samples, direction, size):
    """The sequence number and the payload of the first whole frame, or None if its CRC fails."""
    label = f"starfd 1 {direction}".encode("ascii")
    key = np.unpackbits(np.frombuffer(hashlib.shake_128(label).digest(2048), np.uint8))
    m = 2 if size <= 340 else 4 if size <= 800 else 6 if size <= 1300 else 8
    symbols, variance = first_frame(matched_filter(samples), qam(key[:128].reshape(64, 2)))

    labels = np.arange(2**m)[:, None] >> np.arange(m)[::-1] & 1
    data = np.delete(symbols, slice(None, None, 32))
    likely = np.exp(-(abs(data[:, None] - qam(labels)) ** 2) / variance) + 1e-12
    llr = np.log(likely @ (1 - labels) / (likely @ labels)).ravel()
    llr *= 1 - 2.0 * key[128 : 128 + 1984 * m]

    blocks = 1 if size <= 1048 else 2
    code = ldpc_code(8 * (size + 8) // blocks, 1984 * m // blocks, m)
    word = np.packbits(code.decode(llr.reshape(blocks, -1).astype("f4"))[0]).tobytes()
    if zlib.crc32(label + word[:-4]) != int.from_bytes(word[-4:], "big"):
        return None
    return int.from_bytes(word[:4], "big"), word[4:-4]
