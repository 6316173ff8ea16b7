"""The real bits in ../shared/navigation, coded again into the symbols that were sent.

Each reader gives, for each PRN, frames of symbols by the GPS time at which they began.
"""

import csv
import math
import struct
from collections import defaultdict

import numpy as np

from cdosqm._model.messages import MESSAGES, Decoder
from cdosqm._model.messages.coding import convolved, to_bits
from cdosqm._model.messages.galileo import _FNAV_SYNC, _INAV_SYNC, _coded
from cdosqm._model.messages.ldpc import codeword
from cdosqm._model.orbits.ephemeris import Ephemeris
from cdosqm._model.orbits.rinex import read_ephemerides

WEEK_S, LIGHT_M_S = 604800, 299792458
BEIDOU_START_S = 1356 * WEEK_S + 14
KAMAKURA = {
    "LNAV": "046r_gpslnav.txt",
    "CNAV": "046r_gpscnav_L5.txt",
    "INAV": "046r_galinav_E1B.txt",
    "FNAV": "046r_galfnav.txt",
}
# By gnssId, sigId and the number of words.
UBX = {
    (0, 0, 10): "LNAV",
    (5, 0, 10): "LNAV",
    (0, 6, 10): "CNAV",
    (2, 1, 8): "INAV",
    (2, 3, 8): "FNAV",
    (3, 8, 9): "CNV2",
    (3, 6, 3): "subframe 1",
    (3, 6, 19): "subframe 2",
    (3, 6, 9): "subframe 3",
}


def top(content, bits, skipped=0):
    return int.from_bytes(content) >> 8 * len(content) - skipped - bits & (1 << bits) - 1


def sent(name, content, odd_at=120):
    """The frame's symbols as 0 and 1, with the receiver's own parity bits or CRC."""
    if name == "LNAV":
        words = 0
        for word in struct.unpack(">10I", content[:40]):
            words = words << 30 | (word ^ -(words & 1)) & (1 << 30) - 1
        return to_bits(words, 300)
    if name == "CNAV":  # the first twelve also depend on the message before
        return convolved(to_bits(top(content, 300), 300))
    if name == "INAV":
        return np.concatenate([_coded(_INAV_SYNC, top(content, 114, k), 114) for k in (0, odd_at)])
    if name == "FNAV":
        return _coded(_FNAV_SYNC, top(content, 238), 238)
    return np.concatenate([to_bits(0xE24DE8, 24), codeword(top(content, 288), 288)])


def kamakura(folder, name, prns=None):
    """The source's times are those at which frames ended."""
    frames = defaultdict(dict)
    for line in (folder / "kamakura" / KAMAKURA[name]).read_text().splitlines():
        week, second, prn, _, _, digits = line.split()
        if prns is None or int(prn) in prns:
            start_s = int(week) * WEEK_S + int(second) - MESSAGES[name].frame_ms // 1000
            frames[int(prn)][start_s] = sent(name, bytes.fromhex(digits))
    return frames


def ubx(path):
    """The kind, PRN and content of each RXM-SFRBX."""
    content, at = path.read_bytes(), 0
    while (at := content.find(b"\xb5\x62\x02\x13", at) + 4) > 3:
        size, system, prn, signal, _, count = struct.unpack_from("<HBBBBB", content, at)
        if size == 8 + 4 * count and (kind := UBX.get((system, signal, count))):
            words = struct.unpack_from(f"<{count}I", content, at + 10)
            yield kind, prn + 192 * (system == 5), struct.pack(f">{count}I", *words)


def x20p(folder, name, prns=None):
    """B-CNAV1 or B-CNAV2, by the times in their own bits."""
    frames, parts = defaultdict(dict), defaultdict(dict)
    week_s = BEIDOU_START_S + 1058 * WEEK_S
    for kind, prn, content in ubx(folder / "x20p" / "pygpsdata-rxmsfrbx.ubx"):
        if prns is not None and prn not in prns:
            continue
        if name == kind == "CNV2":
            frames[prn][week_s + 3 * top(content, 18, 12)] = sent(name, content)
        elif name == "CNV1" and kind.startswith("subframe"):
            parts[prn][kind] = content
            # Subframe 1 comes last, as the symbols that were sent.
            if kind == "subframe 1" and "subframe 2" in (own := parts.pop(prn)):
                count, hour = top(content, 8, 21), top(own["subframe 2"], 8, 13)
                frames[prn][week_s + 3600 * hour + 18 * count] = _cnv1(own)
    return frames


def _cnv1(parts):
    first = to_bits(top(parts["subframe 1"], 72), 72)
    second = codeword(top(parts["subframe 2"], 600), 600).reshape(-1, 48)
    third = codeword(top(parts.get("subframe 3", bytes(33)), 264), 264).reshape(-1, 48)
    rows = [row for k in range(11) for row in (*second[2 * k : 2 * k + 2], third[k])]
    return np.concatenate([first, np.ravel([*rows, *second[22:]], "F")])


def signalsim(folder, name):
    """Its one PRN, the GPS time of the first symbol, and the symbols as +1 and -1."""
    lines = (folder / "coded" / "signalsim_symbols.txt").read_text().splitlines()
    rows = [line.split() for line in lines if line.startswith(name)]
    # Its pages of I/NAV are listed by their middles, since they begin at odd seconds.
    start_s = 2353 * WEEK_S + int(rows[0][2]) + 14 * name.startswith("CNV") - (name == "INAV")
    return int(rows[0][1]), start_s, np.array([1 - 2 * int(x) for row in rows for x in row[3]])


def decoded(name, prn, frames):
    """The time of the first symbol, and the decoder's frames. What was not received is zeros."""
    message, start_s = MESSAGES[name], min(frames)
    size = message.framing.symbols
    soft = np.zeros((max(frames) - start_s) * 1000 // message.symbol_ms + size)
    for time_s, symbols in frames.items():
        soft[(time_s - start_s) * 1000 // message.symbol_ms :][:size] = 1 - 2.0 * symbols
    return start_s, Decoder(message, prn, start_s).add(soft)


def real(folder, name, prns=None):
    return (kamakura if name in KAMAKURA else x20p)(folder, name, prns)


def answers(folder, name):
    """Other programs' records for the hour that holds that message's real bits."""
    files = ["kamakura/046r_rnx.nav", "kamakura/sept046r.nav"]
    files = files if name in KAMAKURA else ["x20p/bds_cnav_by_cssrlib.rnx"]
    return [one for file in files for one in read_ephemerides(folder / file)]


def key(one):
    return one.system, one.prn, one.message, one.toe_gps_s


def apart_m(one, other, signal):
    """The larger of the differences in position and in clock, within an hour of the first's toe."""
    return max(
        max(
            math.dist(one.position_m(time_s), other.position_m(time_s)),
            LIGHT_M_S * abs(one.clock_s(time_s, signal) - other.clock_s(time_s, signal)),
        )
        for time_s in (one.toe_gps_s + 1800 * k for k in range(-2, 3))
    )


def from_d1_m(folder, ephemerides):
    """Distances from where RTKLIB puts these satellites by their older message."""
    with (folder / "x20p" / "bds_d1_positions_by_rtklib.csv").open() as file:
        rows = [[float(x) for x in row] for row in list(csv.reader(file))[1:]]
    return [
        math.dist(one.position_m(one.toe_gps_s + 600), row[3:6])
        for one in ephemerides
        for row in rows
        if (one.prn, one.toe_gps_s + 600) == (row[0], BEIDOU_START_S + row[1] * WEEK_S + row[2])
    ]


def time_errors_s(name, frames, start_s):
    symbol_s = MESSAGES[name].symbol_ms / 1000
    return {
        round(math.remainder(one.week_s - start_s - one.first_symbol * symbol_s, WEEK_S), 4)
        if one.week is None
        else round(one.week * WEEK_S + one.week_s - start_s - one.first_symbol * symbol_s, 4)
        for one in frames
        if one.week_s is not None
    }


def made_up(name, toe_gps_s, issue=77, **changes):
    """A record for that message, in which every element matters."""
    system, root_axis = {"L": ("GPS", 5153.7), "E": ("Galileo", 5440.6), "B": ("BeiDou", 5282.6)}[
        MESSAGES[name].signal[0]
    ]
    values = {
        "system": system,
        "prn": 21,
        "message": name,
        "toe_gps_s": toe_gps_s + 14 * (system == "BeiDou"),
        "toc_gps_s": toe_gps_s + 14 * (system == "BeiDou"),
        "issue": issue,
        "clock_issue": issue,
        "root_axis_sqrt_m": root_axis,
        "eccentricity": 0.006,
        "anomaly_rad": -1.85 + issue / 100,
        "extra_motion_rad_s": 4.8e-9,
        "perigee_rad": -2.43,
        "inclination_rad": 0.96,
        "inclination_rate_rad_s": 1.7e-10,
        "node_rad": 0.52 + issue / 100,
        "node_rate_rad_s": -8e-9,
        "cuc_rad": -2e-6,
        "cus_rad": 1.2e-5,
        "crc_m": 134.0,
        "crs_m": -41.0,
        "cic_rad": 1e-7,
        "cis_rad": -4e-8,
        "clock_bias_s": -2.15e-4 + issue * 1e-6,
        "clock_drift": 8.8e-12,
        "group_delay_s": 3.7e-9,
        "second_delay_s": -5.1e-9 * (name in ("INAV", "CNV1", "CNV2")),
    }
    if name == "CNAV":
        values |= {"l1_isc_s": -1.5e-9, "l5_isc_s": 3.6e-9}
    if name.startswith("C"):
        values |= {"axis_rate_m_s": -0.011, "motion_rate_rad_s2": 9.6e-14}
    return Ephemeris(**values | changes)
