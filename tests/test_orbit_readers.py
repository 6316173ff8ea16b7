"""Every format of orbit file, sound and damaged. No elevation is better than a wrong one."""

import gzip
import math
import sys
import tracemalloc
from datetime import datetime
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdosqm import InputError
from cdosqm._model.orbits import Sky
from cdosqm._model.signals import SIGNALS
from orbit_files import HEADER, SUNDAY, circle_m, header, record, sp3, written
from test_orbits import elements, sky_of

L1CA, HOUR_S, DAY_S = SIGNALS["L1CA"], 3600, 86400
SYSTEMS = {"G": "GPS", "E": "Galileo", "C": "BeiDou", "J": "QZSS", "R": "GLONASS"}
QUARTERS_S = range(0, 4 * HOUR_S, 900)


def error_m(sky, time_s, name="G05", phase_rad=0):
    """From the made-up orbit, or None if the sky gives no position."""
    signal = SimpleNamespace(satellite=lambda prn: (SYSTEMS[name[0]], prn))
    prn = int(name[1:]) + 192 * (name[0] == "J")
    if (track_m := sky.track_m(signal, prn, [SUNDAY.timestamp() + time_s])) is None:
        return None
    east, north, up = track_m[0]
    return math.dist((up + 6378137, east, north), circle_m(time_s, phase_rad))


def records(hours, name="G05", **options):
    return "".join(record(name, hour * HOUR_S, **options) for hour in hours)


MESSAGES = [
    (letter + "05", message)
    for letter, messages in {
        "G": "LNAV CNAV CNV2",
        "J": "LNAV CNAV CNV2",
        "E": "INAV FNAV",
        "C": "D1 D2 CNV1 CNV2 CNV3",
        "R": "FDMA L1OC L3OC",
    }.items()
    for message in messages.split()
]


@pytest.mark.parametrize(("name", "message"), MESSAGES)
def test_every_rinex_4_message_gives_the_orbit_unless_it_is_unhealthy(tmp_path, name, message):
    others = "".join(
        f"> {kind} G05 LNAV\n    2026 01 04 00 00 00 GPUT\n     1.000000000000E+00\n"
        for kind in ("STO", "EOP", "ION")
    )
    start = header("4.02") + others + record("I02", 0, "L1NV")
    sky = sky_of(tmp_path, start + records([30], name, message=message) + others)
    assert error_m(sky, 33 * HOUR_S, name) < 10
    assert sky.notes == ()
    sky = sky_of(tmp_path, start + records([30, 32], name, message=message, health=63))
    assert error_m(sky, 33 * HOUR_S, name) is None
    assert "2 unhealthy" in sky.notes[0]


@pytest.mark.parametrize(("name", "message"), [("G05", "CNAV"), ("J05", "LNAV")])
def test_a_flag_that_working_satellites_carry_is_not_ill_health(tmp_path, name, message):
    sky = sky_of(tmp_path, header("4.00") + record(name, HOUR_S, message, health=1))
    assert error_m(sky, 0, name) < 10
    assert sky.notes == ()


def test_rinex_2_files_of_several_systems_may_be_joined(tmp_path):
    kinds = {"G05": "N: GPS NAV DATA", "R12": "GLONASS NAV DATA", "J01": f"{'N':20}J"}
    text = "".join(header("2.12", kinds[one]) + records([1, 2], one, version=2) for one in kinds)
    sky = sky_of(tmp_path, text)
    assert all(error_m(sky, 0, name) < 10 for name in kinds)
    assert sky.notes == ()


@pytest.mark.parametrize(("clock_s", "toe_s"), [(-16, 0), (0, -16)])
def test_the_week_may_end_between_the_clocks_time_and_the_orbits(tmp_path, clock_s, toe_s):
    sky = sky_of(tmp_path, header("2.11") + record("G05", clock_s, toe_s=toe_s, version=2))
    assert error_m(sky, HOUR_S) < 10


@pytest.mark.parametrize(
    ("start", "options"),
    [
        (header("2.11", "H: GEO NAV MSG DATA"), {"version": 2}),
        (HEADER, {}),
        (header("4.00"), {"message": "SBAS"}),
    ],
    ids="234",
)
def test_an_inclined_sbas_satellite_swings_and_keeps_its_station(tmp_path, start, options):
    rows = [(42180, 0, 0, 63), (0, 0, 0, 32767), (0, 3.075 * math.radians(3), 0, 0)]
    sky = sky_of(tmp_path, start + written("S23", 0, rows, **options))
    for days, azimuth_deg in ((0.25, 0), (9.75, 180)):
        elevation_deg, found_deg = sky.look(L1CA, 123, SUNDAY.timestamp() + days * 86164)
        assert elevation_deg == pytest.approx(90 - 3.5, abs=0.1)
        assert abs(math.remainder(found_deg - azimuth_deg, 360)) < 10


@pytest.mark.parametrize(
    ("version", "system", "ahead_s", "step_s"),
    [
        ("a", "ccc", 18, 900),
        ("b", "ccc", 18, 1800),
        ("c", "UTC", 0, 300),
        ("c", "TAI", 37, 900),
        ("d", "BDT", 4, 30),
        ("d", "GAL", 18, 900),
    ],
)
def test_sp3_of_every_version_and_time_system(tmp_path, version, system, ahead_s, step_s):
    names = ["  5"] if version == "a" else ["G05", "R12", "J02", "L51"]
    sky = sky_of(tmp_path, sp3(names, range(0, 3 * HOUR_S, step_s), version, system, ahead_s))
    for name in ["G05", *names[1:3]]:
        assert max(error_m(sky, time_s, name) for time_s in (0, 4000, 3 * HOUR_S)) < 3e3
    assert error_m(sky, 3 * DAY_S) is None
    assert sky.notes == ()


def test_sp3_positions_that_are_missing_or_wrong_are_bridged(tmp_path):
    lines = sp3(["G05", "G06"], QUARTERS_S).split("\n")
    own = [k for k, line in enumerate(lines) if line.startswith("PG05")]
    for k in [own[2], *(k + 1 for k in own)]:
        lines[k] = lines[k][:4] + f"{0:14.6f}" * 3
    lines[own[9]] = lines[own[0]]
    sky = sky_of(tmp_path, "\n".join(lines))
    assert max(error_m(sky, time_s) for time_s in QUARTERS_S) < 3e3
    assert error_m(sky, HOUR_S, "G06") is None
    assert "17 without a position (first at line 9), 1 off the orbit" in sky.notes[0]


GOOD = record("G05", 4 * HOUR_S)
BAD = {
    "another satellite's": record("G05", 4 * HOUR_S, phase_rad=2),
    "the same, copied": record("G05", 4 * HOUR_S, phase_rad=2) * 5,
    "a degree out": record("G05", 4 * HOUR_S, phase_rad=0.02),
    "another plane": GOOD.replace("9.599", "8.599"),
    "another period": GOOD.replace("5.1536", "5.1936"),
    "another time": record("G05", 4 * HOUR_S, toe_s=0),
    "zeroed": written("G05", 4 * HOUR_S, [(0,) * 4] * 7),
    "garbled": GOOD.replace("5.1536", "5.1?36"),
    "no such date": GOOD.replace("2026 01", "2026 13"),
    "a line lost": "\n".join(GOOD.split("\n")[:2] + GOOD.split("\n")[3:]),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_record_is_skipped_with_one_note(tmp_path, kind):
    sky = sky_of(tmp_path, HEADER + records([0, 2]) + BAD[kind] + records([6, 8]))
    assert error_m(sky, 4 * HOUR_S) < 10
    (note,) = sky.notes
    assert "damaged (at line 19)" in note or "in conflict with others (GPS 5)" in note


@pytest.mark.parametrize(
    ("ours", "theirs"), [([0], [2]), ([0], [0]), ([0, 2, 8, 10], [4, 6]), ([0, 2], [4, 6])]
)
def test_a_dispute_that_cannot_be_settled_gives_no_elevation(tmp_path, ours, theirs):
    text = HEADER + records(ours) + records(theirs, phase_rad=2) + records([0], "G06")
    sky = sky_of(tmp_path, text)
    assert [error_m(sky, hour * HOUR_S) for hour in range(-30, 40)] == [None] * 70
    assert error_m(sky, 0, "G06") < 10
    assert "in conflict" in sky.notes[0]


def test_a_prn_that_moves_to_another_satellite_follows_it(tmp_path):
    text = HEADER + records(range(0, 168, 2)) + records(range(168, 240, 2), phase_rad=2)
    sky = sky_of(tmp_path, text)
    assert error_m(sky, DAY_S) < 10
    assert error_m(sky, 7 * DAY_S) is None
    assert error_m(sky, 10 * DAY_S, phase_rad=2) < 10


def test_a_small_error_in_the_last_record_is_not_carried_on_for_days(tmp_path):
    sky = sky_of(tmp_path, HEADER + records([0, 2]) + GOOD.replace("5.1536", "5.1546"))
    assert error_m(sky, 5 * HOUR_S) < 50e3
    assert error_m(sky, 10 * DAY_S) is None


def test_a_damaged_tle_leaves_the_others(tmp_path, capsys):
    sky = sky_of(tmp_path, elements("(PRN 13)").replace("55.0", "56.0") + elements("(PRN 14)"))
    assert sky.look(L1CA, 13, SUNDAY.timestamp()) is None
    assert sky.look(L1CA, 14, SUNDAY.timestamp())
    assert "1 damaged (at line 2)" in sky.notes[0]
    Sky.if_given(tmp_path / "orbits", "0,0")
    assert sky.notes[0] in capsys.readouterr().err


SOUND = {
    "2": header("2.11") + records(range(4), version=2),
    "3": HEADER + records(range(4)) + records(range(4), "R05"),
    "4": header("4.00") + records([0, 1], message="LNAV") + records([2, 3], message="CNAV"),
    "sp3": sp3(["G05", "R05"], QUARTERS_S),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_are_read_as_editors_save_them(tmp_path, encoding):
    for text in SOUND.values():
        saved = ("\n" + text.replace("\n ", "\n\xa0") + "\x1a").replace("\n", " \r\n")
        sky = sky_of(tmp_path, saved.encode(encoding))
        assert error_m(sky, HOUR_S) < 1e3
        assert sky.notes == ()


def test_unix_compress_is_read_up_to_the_limit(tmp_path, monkeypatch):
    ncompress = pytest.importorskip("ncompress")
    assert error_m(sky_of(tmp_path, ncompress.compress(SOUND["2"].encode())), 0) < 10
    with pytest.raises(InputError, match="compression is damaged"):
        sky_of(tmp_path, b"\x1f\x9d\x90" + b"\xff" * 99)
    monkeypatch.setattr("cdosqm._model.orbits.lines.LIMIT_MIB", 1)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        sky_of(tmp_path, ncompress.compress(bytes(2 << 20)))


def test_the_limits_and_a_missing_library_are_named(tmp_path, monkeypatch):
    assert "over 40 days" in sky_of(tmp_path, HEADER + records(range(0, 1200, 12))).notes[0]
    monkeypatch.setattr("cdosqm._model.orbits.lines.LIMIT_MIB", 1)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        sky_of(tmp_path, gzip.compress(bytes(2 << 20)))
    monkeypatch.setitem(sys.modules, "ncompress", None)
    with pytest.raises(InputError, match="needs the ncompress package"):
        sky_of(tmp_path, b"\x1f\x9d\x90")


@pytest.mark.parametrize("kind", ["rinex", "sp3"])
def test_memory_is_flat_from_a_day_to_ten(tmp_path, kind):
    peaks = []
    for days in (1, 1, 10):  # the first fills Python's own caches
        times_s = range(0, days * DAY_S, 900)
        rinex = HEADER + "".join(record("G05", time_s) for time_s in times_s)
        (tmp_path / "orbits").write_text(rinex if kind == "rinex" else sp3(["G05"], times_s))
        tracemalloc.start()
        sky = Sky(tmp_path / "orbits", "0,0")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert error_m(sky, times_s[-1]) < 5e3
    assert peaks[2] < 2 * peaks[1]
    assert peaks[2] < 200e3  # bytes, where the larger file has 600e3


def sound(folder, kind):
    content = SOUND.get(kind, elements("(PRN 13)")).encode()
    assert sky_of(folder, content).notes == ()
    return content


def check_right_or_silent(folder, content):
    try:
        sky = sky_of(folder, content)
    except InputError as error:
        assert str(folder) in str(error) and ": " in str(error) and "\n" not in str(error)
        return
    assert len(sky.notes) <= 1
    for name in ("G05", "R05"):
        for time_s in range(0, 5 * HOUR_S, 1800):
            assert (error_m(sky, time_s, name) or 0) < 350e3  # a degree


@pytest.mark.parametrize("kind", [*SOUND, "tle"])
@given(data=st.data(), is_zipped=st.booleans())
def test_a_truncated_file_gives_no_wrong_position(tmp_path_factory, kind, data, is_zipped):
    content = sound(tmp_path_factory.getbasetemp(), kind)
    content = gzip.compress(content, mtime=0) if is_zipped else content
    end = data.draw(st.integers(0, len(content)))
    check_right_or_silent(tmp_path_factory.getbasetemp(), content[:end])


@pytest.mark.parametrize("kind", [*SOUND, "tle"])
@given(
    random=st.randoms(use_true_random=True),
    lost=st.sampled_from([0, 1, 1, 1, 19, 81, 300]),
    put=st.binary(max_size=4)
    | st.text("0123456789-+. E\n>*", min_size=1, max_size=2).map(str.encode),
)
def test_a_damaged_file_gives_no_wrong_position(tmp_path_factory, kind, random, lost, put):
    content = sound(tmp_path_factory.getbasetemp(), kind)
    at = random.randrange(len(content))
    check_right_or_silent(tmp_path_factory.getbasetemp(), content[:at] + put + content[at + lost :])


def test_real_files(cases):
    def look(name, prn, utc):
        sky = Sky(cases / name, "48.08,11.28,600")
        return sky.look(L1CA, prn, datetime.fromisoformat(utc).timestamp()), "".join(sky.notes)

    assert look("rinex4_cnav.rnx", 5, "2023-03-12T05:45Z") == ((41.9, 218.9), "")
    angles, note = look("one_bad_record.rnx", 2, "2018-07-28T22:00Z")
    assert angles and "1 damaged (at line 11)" in note
    angles, note = look("sbas_zero_position.rnx", 125, "2018-06-19T00:00Z")
    assert not angles and "1 damaged (at line 11)" in note
    for prn in range(2, 33):
        angles, note = look("brdc2420.18n.gz", prn, "2018-08-29T22:00Z")
        assert angles and not note
