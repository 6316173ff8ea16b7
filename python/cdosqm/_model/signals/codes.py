"""Spreading and secondary codes, generated from the ICD constants in tables/."""

import csv
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]


@cache
def _table(name: str) -> dict[int, dict[str, str]]:
    text = (files(__package__) / "tables" / f"{name}.csv").read_text(encoding="ascii")
    return {int(row["prn"]): row for row in csv.DictReader(text.splitlines())}


def _bits(text: str) -> Bits:
    return np.frombuffer(text.encode(), np.uint8) - np.uint8(ord("0"))


@cache
def _register(taps: tuple[int, ...], start: str, count: int) -> Bits:
    """Outputs of a shift register whose `start` state is written from stage 1 up.

    Each is the sum of those `taps` earlier. Squaring a binary polynomial doubles its exponents, so
    that also holds at 2, 4, 8 ... times those distances, which gives ever more outputs at once.
    """
    outputs, known = int(start, 2), len(start)  # the first is the lowest bit
    while known < count:
        scale = 1 << (known // len(start)).bit_length() - 1
        new, more = 0, min(taps) * scale
        for tap in taps:
            new ^= outputs >> known - tap * scale
        outputs |= (new & (1 << more) - 1) << known
        known += more
    packed = np.frombuffer(outputs.to_bytes(known // 8 + 1, "little"), np.uint8)
    bits = np.unpackbits(packed, count=count, bitorder="little")
    bits.flags.writeable = False
    return bits


@cache
def _legendre(prime: int) -> Bits:
    is_square = np.zeros(prime, dtype=np.uint8)
    is_square[np.arange(1, prime) ** 2 % prime] = 1
    return is_square


def _weil_sequence(prime: int, shift: int) -> Bits:
    return _legendre(prime) ^ np.roll(_legendre(prime), -shift)


def _weil(row: dict[str, str], column: str, prime: int, length: int) -> Bits:
    sequence = _weil_sequence(prime, int(row[f"{column}_w"]))
    return np.roll(sequence, 1 - int(row[f"{column}_p"]))[:length]


def _l1c(prn: int, column: str) -> Bits:
    row = _table("gps_l1c")[prn]
    sequence = _weil_sequence(10223, int(row[f"{column}_w"]))
    return np.insert(sequence, int(row[f"{column}_p"]) - 1, _bits("0110100"))


def _l1c_overlay(prn: int) -> Bits:
    row = _table("gps_l1c")[prn]
    bits = _register(tuple(map(int, row["overlay_taps"].split())), row["overlay_start"], 1800)
    second = row["overlay_start_2"]
    return bits ^ _register((9, 11), second, 1800) if second else bits


def _l3oc(number: int) -> Bits:
    first = _register((4, 8, 13, 14), "00110100111000", 10230)
    return first ^ _register((6, 7), f"{number:07b}", 10230)


def _l1ca(prn: int) -> Bits:
    g1 = _register((3, 10), "1" * 10, 1023)
    g2 = _register((2, 3, 6, 8, 9, 10), "1" * 10, 1023)
    return g1 ^ np.roll(g2, int(_table("gps_l1ca")[prn]["g2_delay_chips"]))


def _b2a(prn: int, column: str, g1_taps: tuple[int, ...], g2_taps: tuple[int, ...]) -> Bits:
    g1 = np.resize(_register(g1_taps, "1" * 13, 8190), 10230)
    return g1 ^ _register(g2_taps, _table("bds_b2a")[prn][f"{column}_g2_init"], 10230)


def _l5(prn: int, column: str) -> Bits:
    xa = np.resize(_register((9, 10, 12, 13), "1" * 13, 8190), 10230)
    xb = _register((1, 3, 4, 6, 7, 8, 12, 13), "1" * 13, 8191)
    return xa ^ np.resize(
        np.roll(xb, -int(_table("gps_l5")[prn][f"{column}_xb_advance_chips"])), 10230
    )


def _e5a(prn: int, column: str) -> Bits:
    start = f"{int(_table('gal_e5a')[prn][f'{column}_start_octal'], 8):014b}"[::-1]
    return _register((1, 6, 8, 14), "1" * 14, 10230) ^ _register((4, 5, 7, 8, 12, 14), start, 10230)


def _listed(table: str, prn: int, column: str = "code_hex") -> Bits:
    digits = _table(table)[prn][column]
    return _bits(f"{int(digits, 16):0{4 * len(digits)}b}")


_GENERATORS: dict[str, Callable[[int], Bits]] = {
    "GPS_L1CA": _l1ca,
    "BDS_B1C_DATA": lambda prn: _weil(_table("bds_b1c")[prn], "data", 10243, 10230),
    "BDS_B1C_PILOT": lambda prn: _weil(_table("bds_b1c")[prn], "pilot", 10243, 10230),
    "BDS_B1C_PILOT_SECONDARY": lambda prn: _weil(_table("bds_b1c")[prn], "secondary", 3607, 1800),
    "BDS_B2A_DATA": lambda prn: _b2a(prn, "data", (1, 5, 11, 13), (3, 5, 9, 11, 12, 13)),
    "BDS_B2A_DATA_SECONDARY": lambda _: _bits("00010"),
    "BDS_B2A_PILOT": lambda prn: _b2a(prn, "pilot", (3, 6, 7, 13), (1, 5, 7, 8, 12, 13)),
    "BDS_B2A_PILOT_SECONDARY": lambda prn: _weil(_table("bds_b2a")[prn], "secondary", 1021, 100),
    "GPS_L5I_SECONDARY": lambda _: _bits("0000110101"),
    "GPS_L5Q_SECONDARY": lambda _: _bits("00000100110101001110"),
    "GAL_E1C_SECONDARY": lambda _: _bits("0011100000001010110110010"),
    "GAL_E5AI_SECONDARY": lambda _: _bits("10000100001011101001"),
    "GPS_L5I": lambda prn: _l5(prn, "i"),
    "GPS_L5Q": lambda prn: _l5(prn, "q"),
    "GAL_E1B": lambda prn: _listed("gal_e1b", prn),
    "GAL_E1C": lambda prn: _listed("gal_e1c", prn),
    "GAL_E5AI": lambda prn: _e5a(prn, "i"),
    "GAL_E5AQ": lambda prn: _e5a(prn, "q"),
    "GAL_E5AQ_SECONDARY": lambda prn: _listed("gal_e5a", prn, "q_secondary_hex"),
    "GPS_L1C_DATA": lambda prn: _l1c(prn, "data"),
    "GPS_L1C_PILOT": lambda prn: _l1c(prn, "pilot"),
    "GPS_L1C_PILOT_SECONDARY": _l1c_overlay,
    "GLO_L1OCD": lambda j: (
        _register((7, 10), "0011001000", 1023) ^ _register((3, 7, 9, 10), f"{j:010b}", 1023)
    ),
    "GLO_L1OCD_SECONDARY": lambda _: _bits("01"),
    "GLO_L1OCP": lambda j: (
        _register((6, 8, 11, 12), "000011000101", 4092) ^ _register((1, 6), f"{j:06b}", 4092)
    ),
    "GLO_L3OCD": _l3oc,
    "GLO_L3OCD_SECONDARY": lambda _: _bits("00010"),
    "GLO_L3OCP": lambda j: _l3oc(j + 64),
    "GLO_L3OCP_SECONDARY": lambda _: _bits("0000110101"),
}


def code_bits(code: str, prn: int) -> Bits:
    """One period of a code as logic bits."""
    return _GENERATORS[code](prn)


def code_levels(code: str, prn: int) -> NDArray[np.int8]:
    """One period of a code as levels: logic 0 is +1."""
    return (1 - 2 * code_bits(code, prn).astype(np.int8)).astype(np.int8)
