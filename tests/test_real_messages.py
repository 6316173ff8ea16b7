"""Navigation messages against real bits, and against other people's programs."""

import csv
import math
import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest

from cdosqm._model.messages import MESSAGES, Decoder, encode
from cdosqm._model.messages.coding import to_bits, to_int
from cdosqm._model.messages.galileo import _decoded
from cdosqm._model.messages.ldpc import codeword
from cdosqm._model.orbits.rinex import read_ephemerides
from cdosqm._model.orbits.rinex_writer import navigation_header, navigation_record
from navigation_bits import (
    WEEK_S,
    answers,
    apart_m,
    decoded,
    from_d1_m,
    key,
    real,
    sent,
    signalsim,
    time_errors_s,
    ubx,
)

# `./run bench messages` takes every satellite.
PRNS = {
    "LNAV": {5, 13},
    "CNAV": {18, 24},
    "INAV": {12},
    "FNAV": {12},
    "CNV1": {21, 26},
    "CNV2": {21},
}


@pytest.fixture(scope="module", params=MESSAGES)
def heard(request, navigation):
    name = request.param
    streams = real(navigation, name, PRNS[name])
    assert set(streams) == PRNS[name]
    return name, [(own, *decoded(name, prn, own)) for prn, own in streams.items()]


def test_real_bits_give_the_time_the_orbit_and_the_clock(navigation, heard):
    name, streams = heard
    known = answers(navigation, name)
    for symbols, start_s, frames in streams:
        assert len(frames) == len(symbols)
        assert time_errors_s(name, frames, start_s) == {0}
        assert {one.leap_s for one in frames} == {None, 18}
        assert frames[-1].is_healthy is (name != "CNAV")  # GPS flags every L5 signal
        found = [one.ephemeris for one in frames if one.ephemeris]
        assert len({key(one) for one in found}) == len(found) > 0
        for one in found:
            right = next(other for other in known if key(other) == key(one))
            assert apart_m(one, right, MESSAGES[name].signal) < 1e-3
            assert one.clock_issue == right.clock_issue and one.health == right.health
        if name.startswith("CNV"):
            assert max(from_d1_m(navigation, found)) < 0.2


def test_real_almanacs_lie_near_the_ephemerides(navigation, heard):
    name, streams = heard
    known = {(one.system, one.prn): one for one in answers(navigation, name)}
    errors_m = [
        apart_m(known[one.system, one.prn], one, MESSAGES[name].signal)
        for _, _, frames in streams
        for frame in frames
        for one in frame.almanacs
        if (one.system, one.prn) in known
    ]
    assert len(errors_m) >= 5 or name in ("CNAV", "FNAV")
    assert max(errors_m, default=0) < 20e3


def test_the_encoder_sends_the_fields_that_satellites_sent(heard):
    name, ((symbols, _, frames), *_) = heard
    message = MESSAGES[name]
    one = next(frame.ephemeris for frame in frames if frame.ephemeris)
    theirs = [message.framing.read(1 - 2.0 * own) for own in symbols.values()]
    klobuchar = next((frame.klobuchar for frame in frames if frame.klobuchar), None)
    size = message.framing.symbols
    ours = encode(message, [one], min(symbols), 15 * size, klobuchar).reshape(-1, size)
    ours = [message.framing.read(1.0 * own) for own in ours]

    def contents(page, words):
        ignored = {"week_s": 0, "predicted_s": 0}
        return [page.unpack(word) | ignored for word in words if page.fits(word)]

    for page in message.ephemeris:
        assert contents(page, ours)[0] in contents(page, theirs)


def test_lnav_parity_and_inav_sync_patterns_are_those_of_satellites(navigation):
    lnav = MESSAGES["LNAV"].framing
    for symbols in list(real(navigation, "LNAV", {5})[5].values())[:50]:
        without_spares = lnav.read(1 - 2.0 * symbols) & ~(3 << 192 | 3)
        assert (lnav.write([without_spares], 0) == symbols).all()
    inav = MESSAGES["INAV"].framing
    for time_s, symbols in list(real(navigation, "INAV", {33})[33].items())[:6]:
        ours = inav.write([1], time_s // 2)
        assert len({_decoded(1 - 2.0 * one[260:]) & 0xFF for one in (ours, symbols)}) == 1


def test_ldpc_parity_is_that_of_real_codewords(navigation):
    with (navigation / "coded" / "pocketsdr_codewords.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["frame"].startswith("B")]
    assert len(rows) == 3
    for row in rows:
        bits = int(row["information_bits"])
        word = to_bits(int(row["hex"], 16), 2 * bits) ^ int(row["inverted"])
        assert (codeword(to_int(word[:bits]), bits) == word).all()


# Which of its first frames hold nothing that the two encoders are free to fill differently.
SAME_FRAMES = {"LNAV": [1, 2], "CNAV": [1], "FNAV": [0, 1, 2], "CNV2": [0, 1, 2]}


@pytest.mark.parametrize("name", MESSAGES)
def test_another_simulators_symbols(navigation, name):
    message = MESSAGES[name]
    prn, start_s, symbols = signalsim(navigation, name)
    frames = Decoder(message, prn, start_s).add(symbols)
    assert len(frames) == (24 if name == "FNAV" else 30)  # it sends zeros for F/NAV's almanac
    assert time_errors_s(name, frames, start_s) == {0}
    (one,) = [frame.ephemeris for frame in frames if frame.ephemeris]
    fed = read_ephemerides(navigation / "kamakura" / "sept046r.nav")
    fed = [x for x in fed if key(x)[:2] == key(one)[:2] and abs(x.toe_gps_s - one.toe_gps_s) < 60]
    assert min(apart_m(one, other, message.signal) for other in fed) < 0.04
    is_same = (encode(message, [one], start_s, len(symbols)) == symbols).reshape(30, -1)
    assert is_same[SAME_FRAMES.get(name, [])].all()
    if name == "CNV1":
        assert is_same[:, :72].all()
    if name == "INAV":  # the even halves of words 4, 1 and 3
        assert is_same[[1, 11, 12], :250].all()


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB is not installed")
def test_rtklib_finds_the_same_place_with_our_navigation_file_as_with_its_own(navigation, tmp_path):
    log = navigation / "f9p" / "20230919-114418.ubx"
    streams = defaultdict(list)
    for name, prn, content in ubx(log):
        if name == "LNAV":
            streams[prn].append(1 - 2.0 * sent(name, content))
    records = [
        navigation_record(frame.ephemeris)
        for prn, own in streams.items()
        for frame in Decoder(MESSAGES["LNAV"], prn, 2280 * WEEK_S).add(np.concatenate(own))
        if frame.ephemeris
    ]
    assert sorted(one[0] for one in records) == ["G"] * 9 + ["J"] * 4
    (tmp_path / "ours.nav").write_text(navigation_header() + "".join(records))

    def run(command, path):
        words = [*command.split(), path]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, check=True).stdout

    run("convbin -r ubx -v 3.04 -y R -y C -y S -o log.obs -n theirs.nav", log)
    ours, theirs = (
        run("rnx2rtkp -p 0 -e -sys G,J log.obs", file).splitlines()[-1].split()
        for file in ("ours.nav", "theirs.nav")
    )
    assert ours[6] == theirs[6] and int(ours[6]) > 9  # satellites used
    assert math.dist(map(float, ours[2:5]), map(float, theirs[2:5])) < 0.01
