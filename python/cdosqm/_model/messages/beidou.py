"""B-CNAV1 and B-CNAV2. See the B1C and B2a ICDs, chapters 6 and 7.

Their LDPC codes send the data first and unchanged, so decoding needs only the CRC.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ..orbits.ephemeris import system_lag_s
from .coding import checked, to_bits, to_int, with_crc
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
from .gps import ELLIPSE, plane
from .ldpc import codeword

_CNV2_SYNC = 0xE24DE8
_FRAMES_AN_HOUR = 200
_COUNT_ERRORS = 4  # the count has no CRC. Its codewords are 24 apart
# The interleaver's 36 rows hold subframe 2, but for every third of the first 33.
_ROWS_3 = range(2, 33, 3)
_ROWS = [row for row in range(36) if row not in _ROWS_3] + list(_ROWS_3)
_PLACES = 72 + (np.array(_ROWS)[:, None] + 36 * np.arange(48)).ravel()


def _bch(value: int, bits: int, taps: int, length: int) -> int:
    for _ in range(length - bits):
        value = value << 1 | (value & taps).bit_count() & 1
    return value


@functools.cache
def _counts() -> list[int]:
    return [_bch(count, 8, 0b11111001, 51) for count in range(_FRAMES_AN_HOUR)]


def _read_cnv1(soft: Soft) -> int | None:
    """The count of frames in the hour, subframe 2, and subframe 3 or zeros."""
    bits = soft[_PLACES] < 0
    if not (second := checked(to_int(bits[:600]))):
        return None
    sent = to_int(soft[21:72] < 0)
    for count, word in enumerate(_counts()):
        if (word ^ sent).bit_count() <= _COUNT_ERRORS:
            return (count << 576 | second) << 240 | (checked(to_int(bits[1200:1464])) or 0)
    return None


def _write_cnv1(frames: Sequence[int], _: int) -> Bits:
    symbols = np.zeros((len(frames), 1800), np.uint8)
    for own, data in zip(symbols, frames, strict=True):
        rest, third = divmod(data, 1 << 240)
        count, second = divmod(rest, 1 << 576)
        own[21:72] = to_bits(_counts()[count], 51)
        own[_PLACES[:1200]] = codeword(with_crc(second), 600)
        own[_PLACES[1200:]] = codeword(with_crc(third), 264)
    return symbols.ravel()


def _write_cnv2(frames: Sequence[int], _: int) -> Bits:
    sync = to_bits(_CNV2_SYNC, 24)
    return np.concatenate([one for data in frames for one in (sync, codeword(with_crc(data), 288))])


_WEEK, _ISSUE, _HEALTH = unsigned("week", 13), unsigned("issue", 8), unsigned("health", 2)
_CLOCK_ISSUE = unsigned("issue_top", 2), _ISSUE
_ELLIPSE = unsigned("toe_s", 11, 300), unsigned("orbit_type", 2), *ELLIPSE
_PLANE = plane(angle("node_rate_rad_s", 19, -44))
_CLOCK = (
    unsigned("toc_s", 11, 300),
    signed("clock_bias_s", 25, 2**-34),
    signed("clock_drift", 22, 2**-50),
    signed("clock_drift_per_s", 11, 2**-66),
)
_B1C_DELAY, _B2A_DELAY = signed("group_delay_s", 12, 2**-34), signed("second_delay_s", 12, 2**-34)
_LAG_S = system_lag_s("BeiDou")
_UTC = skip(36), signed("leap_s", 8, 1, _LAG_S), skip(45), signed("next_leap_s", 8, 1, _LAG_S)
_ALMANAC = (
    unsigned("prn", 6),
    unsigned("orbit_type", 2),
    _WEEK,
    unsigned("toe_s", 8, 2**12),
    unsigned("eccentricity", 11, 2**-16),
    angle("inclination_rad", 11, -14, 0.3),
    unsigned("root_axis_sqrt_m", 17, 2**-4),
    angle("node_rad", 16, -15),
    angle("node_rate_rad_s", 11, -33),
    angle("perigee_rad", 16, -15),
    angle("anomaly_rad", 16, -15),
    signed("clock_bias_s", 11, 2**-20),
    signed("clock_drift", 10, 2**-37),
    unsigned("health", 8),
)


def _subframe_3(number: int, *fields: Field) -> Page:
    return Page(824, skip(584), fixed(6, number), *fields)


# Subframe 2 is read as two pages, so that the end of the IODC is compared with the IODE.
_SUBFRAME_2 = (
    Page(824, skip(29), *_CLOCK_ISSUE),
    Page(824, skip(39), _ISSUE, *_ELLIPSE, *_PLANE, *_CLOCK, _B2A_DELAY, skip(12), _B1C_DELAY),
)
_CNV1_UTC = _subframe_3(1, _HEALTH, skip(108), *_UTC)

CNV1 = Message(
    name="CNV1",
    signal="B1C",
    symbol_periods=1,
    framing=Framing(
        1800, lambda prn: f"{_bch(prn, 6, 0b111010, 21):021b}", 2, _read_cnv1, _write_cnv1
    ),
    header=Page(824, unsigned("week_s", 8, 18), _WEEK, unsigned("week_s", 8, 3600)),
    ephemeris=_SUBFRAME_2,
    others=(_CNV1_UTC, *(_subframe_3(number, _HEALTH) for number in (2, 3, 4))),
    cycle=((*_SUBFRAME_2, _CNV1_UTC),),
    toe_step_s=300,
    almanacs=((_subframe_3(4, skip(31), *_ALMANAC),),),
    almanac_weeks=8192,
)


def _cnv2(number: int, *fields: Field) -> Page:
    return Page(264, skip(6), fixed(6, number), skip(18), *fields)


_STATUS = _HEALTH, skip(10)
_CNV2_EPHEMERIS = (
    _cnv2(10, _WEEK, skip(10), _ISSUE, *_ELLIPSE),
    _cnv2(11, *_STATUS, *_PLANE),
    _cnv2(30, *_STATUS, *_CLOCK, *_CLOCK_ISSUE, _B2A_DELAY, skip(86), _B1C_DELAY),
)
_CNV2_UTC = _cnv2(34, *_STATUS, skip(22), *_CLOCK, *_CLOCK_ISSUE, *_UTC)

CNV2 = Message(
    name="CNV2",
    signal="B2a",
    symbol_periods=5,
    framing=Framing(
        600,
        lambda _: f"{_CNV2_SYNC:024b}",
        2,
        lambda soft: checked(to_int(soft[24:312] < 0)),
        _write_cnv2,
    ),
    header=Page(264, unsigned("prn", 6), skip(6), unsigned("week_s", 18, 3)),
    ephemeris=_CNV2_EPHEMERIS,
    others=(_CNV2_UTC,),
    cycle=(*_CNV2_EPHEMERIS, _CNV2_UTC),
    toe_step_s=300,
    almanacs=((_cnv2(40, skip(39), *_ALMANAC),),),
    almanac_weeks=8192,
    pair=(_CNV2_EPHEMERIS[0], _CNV2_EPHEMERIS[1]),
)
