"""BeiDou's LDPC codes, for encoding only.

ldpc.csv has the parity checks of the B1C and B2a ICDs, section 6.2.2: on each line, the places of
four symbols of GF(64), and their factors.
"""

import csv
import functools
from pathlib import Path

import numpy as np

from .coding import to_bits
from .description import Bits

_SYMBOL_BITS = 6
_FIELD_POLYNOMIAL = 0b1000011


def codeword(data: int, bits: int) -> Bits:
    """The data, and as many bits of parity. The three codes are told apart by their lengths."""
    parity = [(data & row).bit_count() & 1 for row in _generator(bits)]
    return np.concatenate([to_bits(data, bits), np.array(parity, np.uint8)])


@functools.cache
def _generator(bits: int) -> list[int]:
    """For each bit of parity, the bits of data whose sum it is."""
    rows = _binary_checks(bits)
    for k in range(bits):
        column = 1 << bits - 1 - k
        found = next(j for j in range(k, bits) if rows[j] & column)
        pivot, rows[found] = rows[found], rows[k]
        rows = [row ^ pivot if row & column else row for row in rows]
        rows[k] = pivot
    return [row >> bits for row in rows]


def _binary_checks(bits: int) -> list[int]:
    rows: list[int] = []
    with Path(__file__).with_suffix(".csv").open() as file:
        checks = [line for line in csv.DictReader(file) if int(line["data_bits"]) == bits]
    for check in checks:
        own = [0] * _SYMBOL_BITS
        for place, factor in zip(check["places"].split(), check["factors"].split(), strict=True):
            product, lowest = int(factor), 2 * bits - _SYMBOL_BITS * (int(place) + 1)
            for power in range(_SYMBOL_BITS):
                for k in range(_SYMBOL_BITS):
                    own[k] |= (product >> k & 1) << lowest + power
                product = product << 1 ^ _FIELD_POLYNOMIAL * (product >> _SYMBOL_BITS - 1)
        rows += own
    return rows
