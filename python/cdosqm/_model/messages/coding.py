"""The codes that several messages share."""

import ctypes
import functools
from typing import Any

import numpy as np

from .description import Bits, Soft

CRC_BITS = 24
TAIL_BITS = 6
_CRC_POLYNOMIAL = 0x1864CFB  # CRC-24Q
_TAPS = (0o171, 0o133)  # the newest bit is at the top
_SOFT_LEVEL = 32  # of a mean symbol, among the 128 on each side that gr-fec takes
_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def to_int(bits: Any) -> int:
    return int.from_bytes(np.packbits(bits).tobytes()) >> -len(bits) % 8


def to_bits(value: int, count: int) -> Bits:
    return np.unpackbits(np.frombuffer(value.to_bytes((count + 7) // 8), np.uint8))[-count:]


def _crc_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = crc << 1 ^ _CRC_POLYNOMIAL * (crc >> 23)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def with_crc(data: int) -> int:
    crc = 0
    for byte in data.to_bytes((data.bit_length() + 7) // 8):
        crc = crc << 8 & 0xFFFFFF ^ _CRC_TABLE[crc >> 16 ^ byte]
    return data << CRC_BITS | crc


def checked(word: int) -> int | None:
    """The word without its CRC, or None if it is wrong or all zeros, as lost symbols give."""
    data = word >> CRC_BITS
    return data if data and with_crc(data) == word else None


def convolved(bits: Bits) -> Bits:
    """Two symbols for each bit, from a register of zeros."""
    pairs = [np.convolve(bits, to_bits(taps, TAIL_BITS + 1))[: len(bits)] & 1 for taps in _TAPS]
    return np.stack(pairs, axis=1).ravel()


def viterbi(soft: Soft) -> int:
    """The bits that `convolved` was given, less the tail of zeros that ended them."""
    count = len(soft) // 2 - TAIL_BITS
    scale = _SOFT_LEVEL / (np.abs(soft).mean() or 1)
    levels = np.clip(128 - scale * soft, 0, 255).astype(np.uint8)
    bits = np.empty(count, np.uint8)
    # The call holds the GIL, so threads can share a decoder.
    _decoder(count).generic_work(*(_capsule(one.ctypes.data, None, None) for one in (levels, bits)))
    return to_int(bits)


@functools.cache
def _decoder(bits: int) -> Any:
    from gnuradio import fec  # which takes time to load, and LNAV does without

    reversed_taps = [int(f"{taps:07b}"[::-1], 2) for taps in _TAPS]
    return fec.cc_decoder.make(bits, TAIL_BITS + 1, 2, reversed_taps, 0, -1, fec.CC_TERMINATED)
