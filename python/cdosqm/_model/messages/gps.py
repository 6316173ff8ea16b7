"""LNAV and CNAV, which QZSS sends too. See IS-GPS-200, appendices II and III, and IS-GPS-705."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .coding import TAIL_BITS, checked, convolved, to_bits, to_int, viterbi, with_crc
from .contents import KLOBUCHAR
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
    spare,
    unsigned,
)

_PREAMBLE = 0b10001011
_KLOBUCHAR = [
    signed(name, 8, 2.0**power)
    for name, power in zip(KLOBUCHAR, (-30, -27, -24, -24, 11, 14, 16, 16), strict=True)
]

# Table 20-XIV: each parity bit sums these of the last word's two last bits and the 24 of data.
_PARITY_SUMS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)
_DATA_MASK = (1 << 24) - 1


def _word(data: int, before: int) -> int:
    """The 30 bits sent, after the word `before`."""
    summed = (before & 3) << 24 | data
    word = data ^ _DATA_MASK * (before & 1)
    for bits in _PARITY_SUMS:
        word = word << 1 | (summed & bits).bit_count() & 1
    return word


def _read_lnav(soft: Soft) -> int | None:
    sent, data, before = to_int(soft < 0), 0, 0
    for shift in range(270, -1, -30):
        word = sent >> shift & (1 << 30) - 1
        own = word >> 6 ^ _DATA_MASK * (before & 1)
        if _word(own, before) != word:
            return None
        data, before = data << 24 | own, word
    count, subframe = data >> 199 & (1 << 17) - 1, data >> 194 & 7
    return data if (count - 1) % 5 + 1 == subframe else None


def _write_lnav(frames: Sequence[int], _: int) -> Bits:
    sent = []
    for data in frames:
        words = 0
        for k in range(10):
            own = data >> 24 * (9 - k) & _DATA_MASK
            if k in (1, 9):  # two spare bits bring these words to end in zeros
                own = next(own ^ spare for spare in range(4) if not _word(own ^ spare, words) & 3)
            words = words << 30 | _word(own, words)
        sent.append(to_bits(words, 300))
    return np.concatenate(sent)


def _subframe(number: int, *fields: Field) -> Page:
    return Page(240, skip(43), fixed(3, number), skip(2), *fields)


# The ICD has toc equal to toe, and the end of the IODC equal to the IODE, so they share names.
_SUBFRAMES = (
    _subframe(
        1,
        unsigned("week", 10),
        skip(2),
        unsigned("ura", 4),
        unsigned("health", 6),
        unsigned("issue_top", 2),
        skip(1),
        spare(87),
        signed("group_delay_s", 8, 2**-31),
        unsigned("issue", 8),
        unsigned("toe_s", 16, 16),
        signed("clock_drift_per_s", 8, 2**-55),
        signed("clock_drift", 16, 2**-43),
        signed("clock_bias_s", 22, 2**-31),
    ),
    _subframe(
        2,
        unsigned("issue", 8),
        signed("crs_m", 16, 2**-5),
        angle("extra_motion_rad_s", 16, -43),
        angle("anomaly_rad", 32, -31),
        signed("cuc_rad", 16, 2**-29),
        unsigned("eccentricity", 32, 2**-33),
        signed("cus_rad", 16, 2**-29),
        unsigned("root_axis_sqrt_m", 32, 2**-19),
        unsigned("toe_s", 16, 16),
    ),
    _subframe(
        3,
        signed("cic_rad", 16, 2**-29),
        angle("node_rad", 32, -31),
        signed("cis_rad", 16, 2**-29),
        angle("inclination_rad", 32, -31),
        signed("crc_m", 16, 2**-5),
        angle("perigee_rad", 32, -31),
        angle("node_rate_rad_s", 24, -43),
        unsigned("issue", 8),
        angle("inclination_rate_rad_s", 14, -43),
    ),
)
_IONOSPHERE = _subframe(
    4,
    unsigned("data_id", 2),
    fixed(6, 56),
    *_KLOBUCHAR,
    skip(72),
    signed("leap_s", 8),
    skip(8),
    unsigned("leap_day", 8),
    signed("next_leap_s", 8),
)
_ALMANAC = (
    unsigned("eccentricity", 16, 2**-21),
    unsigned("toe_s", 8, 2**12),
    angle("inclination_rad", 16, -19, 0.3),
    angle("node_rate_rad_s", 16, -38),
    unsigned("health", 8),
    unsigned("root_axis_sqrt_m", 24, 2**-11),
    angle("node_rad", 24, -23),
    angle("perigee_rad", 24, -23),
    angle("anomaly_rad", 24, -23),
    signed("clock_bias_s", 8, 2**-17),
    signed("clock_drift", 11, 2**-38),
    unsigned("clock_bias_s", 3, 2**-20),
)
# A data ID of 1 marks those of GPS. Numbers over 32 are other kinds of page.
_ALMANACS = tuple(
    (_subframe(subframe, fixed(2, 1), *number, *_ALMANAC),)
    for subframe in (4, 5)
    for number in ((fixed(1, 0), unsigned("prn", 5)), (fixed(6, 32), unsigned("prn", 0, 1, 32)))
)

LNAV = Message(
    name="LNAV",
    signal="L1CA",
    symbol_periods=20,
    framing=Framing(
        300, lambda _: f"{_PREAMBLE:08b}{'00':>52}", 0, _read_lnav, _write_lnav, has_crc=False
    ),
    header=Page(240, fixed(8, _PREAMBLE), skip(16), unsigned("week_s", 17, 6)),
    ephemeris=_SUBFRAMES,
    others=(_IONOSPHERE,),
    cycle=(*_SUBFRAMES, _IONOSPHERE, _subframe(5, unsigned("data_id", 2), skip(6), spare(182))),
    toe_step_s=16,
    almanacs=_ALMANACS,
    time_lead_s=6,
)


def _cnav_sync(prn: int) -> str:
    """The convolutional code runs across messages, so a frame's first symbols are unknown."""
    known = convolved(to_bits(_PREAMBLE << 6 | prn % 64, 14))[2 * TAIL_BITS :]
    return " " * 2 * TAIL_BITS + "".join(map(str, known))


def _read_cnav(soft: Soft) -> int | None:
    unknown = np.zeros(2 * TAIL_BITS)  # which frees the decoder to start and end in any state
    return checked(viterbi(np.concatenate([unknown, soft[len(unknown) :], unknown])))


def _write_cnav(frames: Sequence[int], _: int) -> Bits:
    return convolved(np.concatenate([to_bits(with_crc(data), 300) for data in frames]))


_cnav = partial(Page, 276, skip(14))
# These two runs of fields are also BeiDou's.
ELLIPSE = (
    signed("extra_axis_m", 26, 2**-9),
    signed("axis_rate_m_s", 25, 2**-21),
    angle("extra_motion_rad_s", 17, -44),
    angle("motion_rate_rad_s2", 23, -57),
    angle("anomaly_rad", 33, -32),
    unsigned("eccentricity", 33, 2**-34),
    angle("perigee_rad", 33, -32),
)


def plane(node_rate: Field) -> tuple[Field, ...]:
    return (
        angle("node_rad", 33, -32),
        angle("inclination_rad", 33, -32),
        node_rate,
        angle("inclination_rate_rad_s", 15, -44),
        signed("cis_rad", 16, 2**-30),
        signed("cic_rad", 16, 2**-30),
        signed("crs_m", 24, 2**-8),
        signed("crc_m", 24, 2**-8),
        signed("cus_rad", 21, 2**-30),
        signed("cuc_rad", 21, 2**-30),
    )


_TOE = unsigned("toe_s", 11, 300)
_PREDICTED = unsigned("predicted_s", 11, 300)
_CLOCK = (
    skip(18),
    _PREDICTED,
    skip(11),
    _TOE,
    signed("clock_bias_s", 26, 2**-35),
    signed("clock_drift", 20, 2**-48),
    signed("clock_drift_per_s", 10, 2**-60),
)
_CNAV_EPHEMERIS = (
    _cnav(
        fixed(6, 10),
        skip(18),
        unsigned("week", 13),
        unsigned("health", 3),
        _PREDICTED,
        signed("ura", 5),
        _TOE,
        *ELLIPSE,
    ),
    _cnav(fixed(6, 11), skip(18), _TOE, *plane(angle("node_rate_rad_s", 17, -44, -2.6e-9))),
    _cnav(
        fixed(6, 30),
        *_CLOCK,
        signed("group_delay_s", 13, 2**-35),
        signed("l1_isc_s", 13, 2**-35),
        skip(26),
        signed("l5_isc_s", 13, 2**-35),
        *_KLOBUCHAR,
    ),
)
_CNAV_UTC = _cnav(
    fixed(6, 33),
    *_CLOCK,
    skip(36),
    signed("leap_s", 8),
    skip(42),
    unsigned("leap_day", 4),
    signed("next_leap_s", 8),
)

CNAV = Message(
    name="CNAV",
    signal="L5Q",
    symbol_periods=10,
    framing=Framing(600, _cnav_sync, 1, _read_cnav, _write_cnav),
    header=Page(276, fixed(8, _PREAMBLE), unsigned("prn", 6), skip(6), unsigned("week_s", 17, 6)),
    ephemeris=_CNAV_EPHEMERIS,
    others=(_CNAV_UTC,),
    cycle=(*_CNAV_EPHEMERIS, _CNAV_UTC),
    toe_step_s=300,
    time_lead_s=6,
)
