"""Navigation messages made here, and damaged. Silence is better than a wrong answer."""

import functools
import math
import tracemalloc

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from cdosqm import InputError
from cdosqm._model.messages import MESSAGES, Decoder, encode, message_of
from cdosqm._model.orbits.conversion import converted
from cdosqm._model.orbits.ephemeris import Ephemeris
from cdosqm._model.orbits.reading import read_orbits
from cdosqm._model.orbits.rinex import read_ephemerides
from cdosqm._model.orbits.rinex_writer import navigation_header, navigation_record
from navigation_bits import WEEK_S, apart_m, made_up, time_errors_s
from orbit_files import HEADER, header, record

SUNDAY_S = 2400 * WEEK_S
NOON_S = SUNDAY_S + 43200
KLOBUCHAR = (2**-26, 2**-27, -(2**-23), 2**-23, 2**17, -(2**15), 2**16, -(2**19))
ROUNDING_M = 0.3  # of made-up numbers, to LNAV's steps
every_message = pytest.mark.parametrize("name", MESSAGES)


def stream(name, records, start_s, seconds):
    count = 1000 * seconds // MESSAGES[name].symbol_ms
    return 1.0 * encode(MESSAGES[name], records, start_s, count, KLOBUCHAR)


def decode(name, symbols, prn=21):
    return Decoder(MESSAGES[name], prn, NOON_S).add(symbols)


def found(frames):
    return [replace(one.ephemeris, sent_gps_s=None) for one in frames if one.ephemeris]


@functools.cache
def cutover(name):
    """Three minutes' symbols in which one record follows another, their start, and the two."""
    records = made_up(name, NOON_S - 3600, 77), made_up(name, NOON_S + 3600, 78)
    start_s = NOON_S - 90 + 3600 * name.endswith(("INAV", "FNAV"))
    symbols = stream(name, records, start_s, 210)
    right = found(decode(name, symbols))
    assert len(right) == 2
    for one, other in zip(right, records, strict=True):
        assert apart_m(one, other, MESSAGES[name].signal) < ROUNDING_M
    return symbols, start_s, right


@every_message
def test_a_page_of_zeros_sets_no_leap_seconds(name, monkeypatch):
    _, start_s, right = cutover(name)
    monkeypatch.setattr("cdosqm._model.messages.encoder.GPS_AHEAD_S", 14 * name.startswith("CNV"))
    frames = decode(name, stream(name, right, start_s, 210))
    assert {one.leap_s for one in frames} == {None}


def test_which_signals_have_a_message():
    asked = ("L1CA", 7), ("L1CA", 194), ("L5Q", 194), ("L1CA", 131), ("L1CA", 184), ("L1C", 7)
    names = [one and one.name for one in (message_of(*pair) for pair in asked)]
    assert names == ["LNAV", "LNAV", "CNAV", None, None, None]


@every_message
def test_pieces_scale_and_sign_make_no_difference(name):
    symbols, start_s, right = cutover(name)
    random = np.random.default_rng(1)
    soft = -3e-4 * (symbols + 0.1 * random.normal(size=len(symbols)))[7:].astype(np.float32)
    decoder = Decoder(MESSAGES[name], 21, NOON_S - 400 * WEEK_S)
    pieces = np.split(soft, np.sort(random.integers(0, len(soft), 200)))
    frames = [frame for piece in [[], *pieces] for frame in decoder.add(piece)]
    assert found(frames) == right
    assert time_errors_s(name, frames, start_s + 7e-3 * MESSAGES[name].symbol_ms) == {0}
    assert {one.polarity for one in frames} == {-1}
    assert {one.leap_s for one in frames} - {None} == {18}
    assert (KLOBUCHAR in {one.klobuchar for one in frames}) == (name in ("LNAV", "CNAV"))
    assert msgspec.json.decode(msgspec.json.encode(right[0]), type=Ephemeris) == right[0]


@every_message
@pytest.mark.parametrize("toe_s", [-3600, 3600])
@pytest.mark.parametrize("start_s", [-100, -7])
def test_the_week_may_end(name, toe_s, start_s):
    one = made_up(name, SUNDAY_S + toe_s)
    frames = decode(name, stream(name, [one], SUNDAY_S + start_s, 200))
    assert time_errors_s(name, frames, SUNDAY_S + start_s) == {0}
    assert frames[-1].week == 2400
    (heard,) = found(frames)
    assert apart_m(one, heard, MESSAGES[name].signal) < ROUNDING_M


@pytest.mark.parametrize("pair", ["LNAV CNAV", "INAV FNAV", "CNV1 CNV2"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_record_of_one_message_can_be_sent_in_another(pair, order):
    given_name, name = pair.split()[::order]
    l1 = MESSAGES[pair[:4]].signal
    # This toe is on no message's grid, and the nearest that is lies in the next week.
    one = made_up(given_name, SUNDAY_S - 6)
    (heard,) = found(decode(name, stream(name, [one], SUNDAY_S, 110)))
    assert apart_m(one, heard, l1) < 0.5
    assert heard.is_healthy(MESSAGES[name].signal)
    ill = replace(one, health={"FNAV": 0b10000, "CNAV": 0b111}.get(given_name, 1))
    assert decode(name, stream(name, [ill], SUNDAY_S, 110))[-1].is_healthy is False


@pytest.mark.parametrize("sign", [1, -1])
def test_fitting_cnav_to_lnav_keeps_within_its_range(sign):
    one = made_up("CNAV", NOON_S, crc_m=sign * 1030.0, crs_m=sign * 1010.0)
    (heard,) = found(decode("LNAV", stream("LNAV", [one], NOON_S, 30)))
    assert apart_m(one, heard, "L1CA") < 2  # the rates alone are worth 50 m


def test_group_delays_are_applied_as_the_icds_say():
    def delay_ns(name, signal):
        one = made_up(name, NOON_S, eccentricity=0, clock_bias_s=0, clock_drift=0)
        return -1e9 * one.clock_s(NOON_S, signal)

    gamma = (154 / 115) ** 2
    assert delay_ns("LNAV", "L1CA") == delay_ns("FNAV", "E1C") == pytest.approx(3.7)
    assert delay_ns("CNAV", "L1CA") == pytest.approx(3.7 + 1.5)
    assert delay_ns("CNAV", "L5Q") == pytest.approx(3.7 - 3.6)
    assert delay_ns("FNAV", "E5aQ") == pytest.approx(3.7 * gamma)
    assert delay_ns("INAV", "E1C") == delay_ns("CNV1", "B2a") == pytest.approx(-5.1)
    assert delay_ns("CNV2", "B1C") == pytest.approx(3.7)


def test_an_orbit_that_a_message_cannot_hold_is_refused():
    with pytest.raises(InputError, match="LNAV cannot carry the record of GPS 21, since crc_m"):
        stream("LNAV", [made_up("LNAV", NOON_S, crc_m=2000)], NOON_S, 30)


@every_message
def test_streams_that_say_nothing_give_nothing_and_fill_no_memory(name):
    size, pattern = MESSAGES[name].framing.symbols, MESSAGES[name].framing.pattern(21)
    streams = [np.full(3 * size, level) for level in (0, 1, -1, math.nan, math.inf)]
    for level in (0, 1, -1):  # the sync alone, since zeros pass a CRC
        frame = np.full(size, level)
        frame[np.flatnonzero(pattern)] = pattern[pattern != 0]
        streams.append(np.tile(frame, 3))
    assert not any(decode(name, one) for one in streams)
    decoder, random = Decoder(MESSAGES[name], 21, NOON_S), np.random.default_rng(2)
    tracemalloc.start()
    assert not any(decoder.add(random.normal(size=1000)) for _ in range(200))
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 100e3


@pytest.mark.parametrize("name", ["CNAV", "INAV", "FNAV", "CNV1", "CNV2"])
def test_another_satellites_message_gives_no_ephemeris(name):
    assert not found(decode(name, cutover(name)[0], prn=22))


DAMAGE = {
    "lost": lambda part, random: 0 * part,
    "faded": lambda part, random: 0.3 * random.normal(size=len(part)),
    "noisy": lambda part, random: part + random.uniform(0.2, 1) * random.normal(size=len(part)),
    "inverted": lambda part, random: -part,
    "flipped": lambda part, random: part * random.choice([1, -1], len(part), p=[0.99, 0.01]),
    "garbled": lambda part, random: random.choice([1, -1], len(part)),
}


@every_message
@settings(max_examples=40)
@given(seed=st.integers(0, 2**32), kinds=st.lists(st.sampled_from(list(DAMAGE)), max_size=8))
def test_damage_gives_no_wrong_ephemeris_or_time(name, seed, kinds):
    symbols, start_s, right = cutover(name)
    soft, random = symbols.copy(), np.random.default_rng(seed)
    for kind in kinds:
        part = soft[random.integers(len(soft)) :][: int(len(soft) ** random.random())]
        part[:] = DAMAGE[kind](part, random)
    frames = decode(name, soft)
    assert set(found(frames)) <= set(right)
    assert time_errors_s(name, frames, start_s) <= {0}


@every_message
@settings(max_examples=15)
@given(random=st.randoms(use_true_random=True))
def test_random_contents_under_a_good_crc_cause_no_crash(name, random):
    framing, symbols = MESSAGES[name].framing, cutover(name)[0]
    start = decode(name, symbols)[0].first_symbol
    rows = symbols[start:][: 10 * framing.symbols].reshape(10, -1)
    words = [framing.read(row) for row in rows]
    # The top of the word is spared, so that most frames are still taken.
    words = [x ^ 1 << random.randrange(x.bit_length() - 8) for x in words * 3]
    soft = (1 - 2.0 * framing.write(words, 0)).reshape(len(words), -1)
    pattern = framing.pattern(21)
    soft[:, np.flatnonzero(pattern)] = pattern[pattern != 0]
    frames = decode(name, soft.ravel())
    assert frames
    for one in found(frames):
        assert 2e7 < math.hypot(*one.position_m(one.toe_gps_s)) < 5e7


@every_message
def test_a_change_of_polarity_costs_one_frame(name):
    symbols, _, right = cutover(name)
    whole = decode(name, symbols)
    size, start = MESSAGES[name].framing.symbols, whole[1].first_symbol
    for at in range(start, start + size, 3 if name == "LNAV" else size // 4):
        frames = decode(name, np.concatenate([symbols[:at], -symbols[at:]]))
        assert len(frames) >= len(whole) - 1 and frames[-1].polarity == -1
        assert found(frames) == right


@every_message
def test_pages_of_two_issues_are_never_joined(name):
    symbols, _, right = cutover(name)
    size, starts = MESSAGES[name].framing.symbols, [x.first_symbol for x in decode(name, symbols)]
    random = np.random.default_rng(3)
    for _ in range(15):
        soft = symbols.copy()
        for start in random.choice(starts, len(starts) // 2):
            soft[start : start + size] = 0
        assert set(found(decode(name, soft))) <= set(right)


@every_message
@pytest.mark.parametrize("frames_lost", [0.3, 5])
def test_after_symbols_go_missing_the_time_is_found_again(name, frames_lost):
    symbols, start_s, _ = cutover(name)
    message, at = MESSAGES[name], len(symbols) // 4
    lost = round(frames_lost * message.framing.symbols)
    frames = decode(name, np.delete(symbols, slice(at, at + lost)))
    frames = [one for one in frames if one.first_symbol > at]
    if frames_lost == 5:  # which shows only in a frame that tells the time
        frames = frames[-1:]
    assert time_errors_s(name, frames, start_s + lost * message.symbol_ms / 1000) == {0}


def with_hidden_error(symbols, frame, bit, strength=1):
    """LNAV with one bit of data wrong, and parity to match. That word's changes are so strong."""
    framing, soft = MESSAGES["LNAV"].framing, symbols.copy()
    own = soft[300 * frame :][:300]
    wrong = 1 - 2.0 * framing.write([framing.read(own) ^ 1 << 239 - bit], 0)
    is_weak = (wrong != own) & (np.arange(300) // 30 == bit // 24)
    own[:] = np.where(is_weak, strength * wrong, wrong)
    return soft


@pytest.mark.parametrize(("frame", "strength"), [(6, 1), (11, 1), (1, 0.3)])
def test_an_error_that_lnavs_parity_misses_gives_no_ephemeris(frame, strength):
    symbols, _, right = cutover("LNAV")
    assert found(decode("LNAV", with_hidden_error(symbols, frame, 110, strength))) == right


@pytest.mark.parametrize("frame", [0, 1, 7])
def test_an_error_that_lnavs_parity_misses_gives_no_time(frame):
    symbols, start_s, _ = cutover("LNAV")
    framing, soft = MESSAGES["LNAV"].framing, symbols.copy()
    own = soft[300 * frame :][:300]
    own[:] = 1 - 2.0 * framing.write([framing.read(own) + (5 << 199)], 0)
    assert time_errors_s("LNAV", decode("LNAV", soft), start_s) == {0}


@every_message
def test_a_written_record_reads_back(tmp_path, name):
    one = made_up(name, SUNDAY_S, sent_gps_s=SUNDAY_S - 600.0)
    (tmp_path / "nav").write_text(navigation_header(KLOBUCHAR, 18) + navigation_record(one))
    assert max(map(len, (tmp_path / "nav").read_text().splitlines())) == 80
    (read,) = read_ephemerides(tmp_path / "nav")
    assert read.message == {"CNAV": "LNAV", "CNV1": "D1", "CNV2": "D1"}.get(name, name)
    assert read.sent_gps_s == one.sent_gps_s
    signal = "L1CA" if name == "CNAV" else MESSAGES[name].signal
    assert apart_m(one, read, signal) < (1e-3 if read.message == name else 0.3)


def test_a_flag_on_l5_alone_does_not_spread_to_l1():
    assert converted(made_up("CNAV", NOON_S, health=1), "LNAV").is_healthy("L1CA")


def test_the_rates_of_cnav_do_not_run_on_for_days():
    one = made_up("CNAV", NOON_S)
    plain, later_s = replace(one, axis_rate_m_s=0, motion_rate_rad_s2=0), NOON_S + 2 * WEEK_S
    assert math.dist(one.position_m(later_s), plain.position_m(later_s)) < 1e3


def test_several_files_are_one_set_and_tell_who_sends_what(tmp_path):
    texts = (
        HEADER + record("C21", 0) + record("C06", 0) + record("G05", 0, phase_rad=2),
        header("4.00") + record("C21", 3600, "CNV1") + record("G05", 3600, "LNAV") + "G07 ?\n",
    )
    paths = [tmp_path / "first", tmp_path / "second"]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    histories, (note,) = read_orbits(paths)
    assert histories["BeiDou", 21].messages == {"D1", "CNV1"}
    assert histories["BeiDou", 6].messages == {"D1"}
    assert "2 in conflict with others (GPS 5)" in note and f"of {paths[1]})" in note
    paths[1].write_text("#dP2026")
    with pytest.raises(InputError, match="second: it is not RINEX"):
        read_ephemerides(paths[1])
