"""I/NAV on E1-B, and F/NAV. See Galileo's OS SIS ICD, chapters 4 and 5."""

import math
from collections.abc import Sequence

import numpy as np

from .coding import CRC_BITS, TAIL_BITS, checked, convolved, to_bits, viterbi, with_crc
from .description import (
    Bits,
    Field,
    Framing,
    Message,
    Page,
    Soft,
    angle,
    fixed,
    signed,
    skip,
    unsigned,
)

_INAV_SYNC, _FNAV_SYNC = "0101100000", "101101110000"
_ROWS = 8  # of the interleaver
_SECONDARY_SYNCS = (0b00000100, 0b00101011, 0b00101111)


def _decoded(soft: Soft) -> int:
    ordered = soft.reshape(_ROWS, -1).T.flatten()
    ordered[1::2] *= -1
    return viterbi(ordered)


def _coded(sync: str, data: int, bits: int) -> Bits:
    symbols = convolved(to_bits(data << TAIL_BITS, bits + TAIL_BITS))
    symbols[1::2] ^= 1
    return np.concatenate([to_bits(int(sync, 2), len(sync)), symbols.reshape(-1, _ROWS).T.ravel()])


def _read_inav(soft: Soft) -> int | None:
    """Each half begins with whether it is the odd one, and whether the page is an alert."""
    even, odd = _decoded(soft[10:250]), _decoded(soft[260:])
    if even >> 112 != 0b00 or odd >> 112 != 0b10 or not checked(even << 106 | odd >> 8):
        return None
    return even << 16 | odd >> 96 & 0xFFFF


def _write_inav(frames: Sequence[int], first: int) -> Bits:
    halves = []
    for number, word in enumerate(frames, first):
        page = with_crc((word >> 16 << 18 | 0b10 << 16 | word & 0xFFFF) << 64)
        page = page << 8 | _SECONDARY_SYNCS[number % 3]
        halves += [_coded(_INAV_SYNC, half, 114) for half in divmod(page, 1 << 114)]
    return np.concatenate(halves)


def _write_fnav(frames: Sequence[int], _: int) -> Bits:
    return np.concatenate([_coded(_FNAV_SYNC, with_crc(data), 214 + CRC_BITS) for data in frames])


def _word(number: int, *fields: Field) -> Page:
    return Page(128, fixed(6, number), *fields)


def _page(number: int, *fields: Field) -> Page:
    return Page(214, fixed(6, number), *fields)


_ISSUE = unsigned("issue", 10)
_TOE = unsigned("toe_s", 14, 60)
_ANOMALY = angle("anomaly_rad", 32, -31)
_SHAPE = unsigned("eccentricity", 32, 2**-33), unsigned("root_axis_sqrt_m", 32, 2**-19)
_NODE = angle("node_rad", 32, -31)
_NODE_RATE = angle("node_rate_rad_s", 24, -43)
_TILT = angle("inclination_rad", 32, -31), angle("perigee_rad", 32, -31)
_TILT_RATE = angle("inclination_rate_rad_s", 14, -43)
_IN_PLANE = (
    angle("extra_motion_rad_s", 16, -43),
    signed("cuc_rad", 16, 2**-29),
    signed("cus_rad", 16, 2**-29),
    signed("crc_m", 16, 2**-5),
    signed("crs_m", 16, 2**-5),
)
_ACROSS_PLANE = signed("cic_rad", 16, 2**-29), signed("cis_rad", 16, 2**-29)
_CLOCK = (
    unsigned("toc_s", 14, 60),
    signed("clock_bias_s", 31, 2**-34),
    signed("clock_drift", 21, 2**-46),
    signed("clock_drift_per_s", 6, 2**-59),
)
_DELAY = skip(41), signed("group_delay_s", 10, 2**-32)  # after the ionosphere's model
_WEEK, _SECOND = unsigned("week", 12), unsigned("week_s", 20)
_UTC = skip(56), signed("leap_s", 8), skip(24), unsigned("leap_day", 3), signed("next_leap_s", 8)

# The scales of the health put its bits where RINEX has them.
_WORDS = (
    _word(1, _ISSUE, _TOE, _ANOMALY, *_SHAPE),
    _word(2, _ISSUE, _NODE, *_TILT, _TILT_RATE),
    _word(3, _ISSUE, _NODE_RATE, *_IN_PLANE, unsigned("sisa", 8)),
    _word(4, _ISSUE, unsigned("prn", 6), *_ACROSS_PLANE, *_CLOCK),
    _word(
        5,
        *_DELAY,
        signed("second_delay_s", 10, 2**-32),
        unsigned("health", 2, 1 << 7),
        unsigned("health", 2, 1 << 1),
        unsigned("health", 1, 1 << 6),
        unsigned("health", 1),
        _WEEK,
        _SECOND,
    ),
)
_UTC_WORD = _word(6, *_UTC, _SECOND)
_SPARE_WORD = _word(0, fixed(2, 0b10), skip(88), _WEEK, _SECOND)
_WORD_AT_S = {1: _WORDS[1], 3: _WORDS[3], 5: _UTC_WORD, 21: _WORDS[0], 23: _WORDS[2], 25: _WORDS[4]}

# Three almanacs run on through words 7 to 10.
_BATCH = unsigned("issue", 4)
_DATE = unsigned("week", 2), unsigned("toe_s", 10, 600)
_ALMANAC = (
    unsigned("prn", 6),
    signed("root_axis_sqrt_m", 13, 2**-9, math.sqrt(29.6e6)),
    unsigned("eccentricity", 11, 2**-16),
    angle("perigee_rad", 16, -15),
    angle("inclination_rad", 11, -14, 56 / 180),
    angle("node_rad", 16, -15),
    angle("node_rate_rad_s", 11, -33),
    angle("anomaly_rad", 16, -15),
    signed("clock_bias_s", 16, 2**-19),
    signed("clock_drift", 13, 2**-38),
    unsigned("health", 2, 1 << 7),
    unsigned("health", 2, 1 << 1),
)
_ALMANACS = (
    (_word(7, _BATCH, *_DATE, *_ALMANAC[:8]), _word(8, _BATCH, *_ALMANAC[8:])),
    (_word(8, _BATCH, skip(33), *_ALMANAC[:7]), _word(9, _BATCH, *_DATE, *_ALMANAC[7:])),
    (_word(9, _BATCH, *_DATE, skip(49), *_ALMANAC[:5]), _word(10, _BATCH, *_ALMANAC[5:])),
)

INAV = Message(
    name="INAV",
    signal="E1C",
    symbol_periods=1,
    framing=Framing(500, lambda _: f"{_INAV_SYNC:250}{_INAV_SYNC}", 1, _read_inav, _write_inav),
    header=None,
    ephemeris=_WORDS,
    others=(_UTC_WORD, _SPARE_WORD),
    cycle=tuple(_WORD_AT_S.get(second, _SPARE_WORD) for second in range(1, 30, 2)),
    toe_step_s=60,
    almanacs=_ALMANACS,
    almanac_weeks=4,
    start_s=1,
)

_PAGES = (
    _page(
        1,
        unsigned("prn", 6),
        _ISSUE,
        *_CLOCK,
        unsigned("sisa", 8),
        *_DELAY,
        unsigned("health", 2, 1 << 4),
        _WEEK,
        _SECOND,
        unsigned("health", 1, 1 << 3),
    ),
    _page(2, _ISSUE, _ANOMALY, _NODE_RATE, *_SHAPE, _NODE, _TILT_RATE, _WEEK, _SECOND),
    _page(3, _ISSUE, *_TILT, *_IN_PLANE, _TOE, _WEEK, _SECOND),
    _page(4, _ISSUE, *_ACROSS_PLANE, *_UTC, skip(42), _SECOND),
)

FNAV = Message(
    name="FNAV",
    signal="E5aQ",
    symbol_periods=20,
    framing=Framing(
        500, lambda _: _FNAV_SYNC, 0, lambda soft: checked(_decoded(soft[12:])), _write_fnav
    ),
    header=None,
    ephemeris=_PAGES,
    others=(),
    cycle=(*_PAGES, _page(5), *_PAGES, _page(6)),
    toe_step_s=60,
)
