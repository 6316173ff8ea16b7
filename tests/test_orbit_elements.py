"""OMM, YUMA and SEM, what is not an orbit file, and positions as people type them."""

import json

import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from cdosqm import InputError
from cdosqm._cli import main
from cdosqm._model.orbits import Sky, gps_time
from cdosqm._model.place import Place
from cdosqm._model.signals import SIGNALS
from orbit_files import HEADER, SUNDAY, as_csv, as_kvn, as_xml, ephemeris, gps, sem, yuma
from test_orbits import elements, sky_of

L1CA, START_S = SIGNALS["L1CA"], SUNDAY.timestamp()
NAME = "GPS BIIR-2  (PRN 13)"
FIELDS = export_omm(Satrec.twoline2rv(*elements(NAME).splitlines()[1:]), NAME)


FORMS = {
    "csv": as_csv,
    "spreadsheet": lambda records: as_csv(records, ";").replace("55.0", "55,0"),
    "json": json.dumps,
    "json of strings": lambda records: json.dumps(
        [{key: str(value) for key, value in one.items()} for one in records], indent=1
    ),
    "xml": as_xml,
    "kvn": as_kvn,
}


def track(sky, prn=13):
    track_m = sky.track_m(L1CA, prn, [START_S, START_S + 1e4, START_S + 1e5])
    return None if track_m is None else track_m.ravel().tolist()


@pytest.mark.parametrize("form", FORMS)
def test_omm_gives_the_orbit_of_the_same_tle_and_counts_what_it_skips(tmp_path, form):
    faults = [
        {"OBJECT_NAME": "GSAT0101 (GALILEO-PFM)"},
        {"MEAN_ANOMALY": "nan"},
        {"MEAN_MOTION": 15.5},
        {"EPOCH": "2026-01-04"},
        {"TIME_SYSTEM": "TAI"},
    ]
    bad = [FIELDS | {"OBJECT_NAME": "(PRN 14)"} | fault for fault in faults]
    # Enough of them that the pieces of a long line end at spaces too.
    good = [FIELDS | {"NORAD_CAT_ID": 10**8, "OBJECT_ID": "x" * k} for k in range(60)]
    sky = sky_of(tmp_path, FORMS[form](good + bad))
    assert track(sky) == pytest.approx(track(sky_of(tmp_path, elements(NAME))), abs=1)
    assert track(sky, 14) is None
    assert "1 without a PRN in the name (at record 61), 3 damaged" in sky.notes[0]
    assert "1 not for SGP4" in sky.notes[0]


@pytest.mark.parametrize("text", [yuma(), yuma(week=2400), sem()], ids=["YUMA", "full week", "SEM"])
@pytest.mark.parametrize("years_on", [-56, 0, 18])
def test_an_almanac_gives_the_orbit_of_the_same_rinex(tmp_path, monkeypatch, text, years_on):
    monkeypatch.setattr(gps_time.time, "time", lambda: START_S + years_on * 365 * 86400)
    rinex = sky_of(tmp_path, HEADER + ephemeris("G13", 26560400, 55, 40, 10, 0.01, 30))
    sky = sky_of(tmp_path, text)
    assert track(sky) == pytest.approx(track(rinex), abs=1)
    assert sky.notes == ()


def test_an_almanac_gives_no_orbit_of_another_system_or_of_an_unhealthy_satellite(tmp_path):
    sky = sky_of(tmp_path, yuma(1, root=5440.6) + yuma(2, health=63) + yuma(194, root=6493.3))
    assert [prn for prn in (1, 2, 194) if track(sky, prn)] == [194]
    assert "1 of neither GPS nor QZSS (at line 2), 1 unhealthy (GPS 2)" in sky.notes[0]


@pytest.mark.parametrize(
    "text",
    [yuma(12) + yuma(), sem(), *(FORMS[form]([FIELDS]) for form in ("csv", "json", "xml", "kvn"))],
    ids=["YUMA", "SEM", "CSV", "JSON", "XML", "KVN"],
)
def test_a_lost_line_or_end_never_gives_a_wrong_orbit(tmp_path, text):
    right, lines = track(sky_of(tmp_path, text)), text.splitlines(keepends=True)
    damaged = ["".join(lines[:k] + lines[k + 1 :]) for k in range(len(lines))]
    for one in damaged + [text[:end] for end in range(0, len(text), 3)]:
        try:
            sky = sky_of(tmp_path, one)
        except InputError:
            continue
        assert track(sky) in (None, right)
        assert not any(track(sky, prn) for prn in (1, 11, 43))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n<!DOCTYPE html>\n<html><title>404</title></html>", "web page"),
        ("No GP data found", "begins 'No GP data found'"),
        (b"\x01\x02\x03\xff", "not text"),
        ("<boost_serialization>\n<GNSS-SDR_ephemeris_map>", "GNSS-SDR's own XML: give the RINEX"),
        (as_csv([FIELDS | {"OBJECT_NAME": "NAVSTAR 43 (USA 132)"}]), "names hold the PRN"),
        (yuma(root=5282.6), "no orbit of GPS or QZSS"),
        (sem() + sem(), "not of 2 whole records"),
        ('<!DOCTYPE ndm [<!ENTITY a "b">]><ndm/>', "DOCTYPE"),
        ('[{"OBJECT_NAME":' + "[" * 10**5, "OMM, but damaged"),
        ('[{"OBJECT_NAME":"' + "x" * 2**23, "limit of 8 MiB"),
    ],
    ids=range(10),
)
def test_what_cannot_be_used_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        sky_of(tmp_path, text)


@pytest.mark.parametrize("name", ["gps-ops.csv", "almanac.yuma.txt"])
def test_real_orbits_give_the_known_elevations(cases, name):
    sky = Sky(cases / "de3c805/files" / name, "40 116 50")
    elevations_deg = [sky.look(L1CA, prn, 1714708800)[0] for prn in (2, 14, 30)]
    assert elevations_deg == pytest.approx([36.9, 80.3, 18.0], abs=0.11)
    assert sky.notes == ()


@pytest.mark.parametrize(
    "text",
    [
        "-33.51 -70.755 520",
        " -33.51, -70.755, 520 m",
        "(\u221233.51°, \u221270.755°, 520)",
        "-33.51, -70.755 520",
        "-33.51;-70.755;520",
        "33.51S 70.755W 520",
        "33.51° s, 70.755° w, 520m",
        "S33.51 W70.755 520",
        "33°30'36.0\"S 70°45'18.0\"W 520",
        "33°30\u203236\u2033S 70°45\u203218\u2033W 520",
        "S 33° 30.6' W 070° 45.3' 520",
        "3330.600,S,07045.300,W,520",
    ],
)
def test_a_position_may_be_written_as_maps_and_receivers_do(text):
    assert Place.parse(text).ecef_m == pytest.approx(Place.parse((-33.51, -70.755, 520)).ecef_m)


@pytest.mark.parametrize(
    "text",
    [
        *("48,1 11,5", "48,1 11", "48,1; 11,5", "48,137, 11,575", "48°30'", "48 30 11 45", "48"),
        *("N 48 E 11 30", "-48N 11E", "48 61 N 11 5 E", "11E 48N", "nan 0", "48,,11", "48,1N 11E"),
    ],
)
def test_a_position_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match="give LAT,LON"):
        Place.parse(text)


def test_a_position_needs_no_quotes_at_the_shell(tmp_path):
    flags = ["--orbits", gps(tmp_path / "nav"), "--start", "2026-01-04", "--signal", "L1CA"]
    flags += ["--rate", "2.5M", "--duration", "0.01"]
    samples = set()
    for k, typed in enumerate(("40,-116,50", "40 -116 50", "40, -116, 50", "40° N 116° W 50 m")):
        assert not main(["simulate", *flags, "--position", *typed.split(), f"{tmp_path}/{k}"])
        samples.add((tmp_path / f"{k}.sigmf-data").read_bytes())
    assert len(samples) == 1
