"""Elevations against geometry, and the kinds of orbit file against each other."""

import gzip
import math

import pytest
from sgp4.io import fix_checksum

from cdosqm import InputError, Scenario
from cdosqm._model.orbits import Sky
from cdosqm._model.signals import SIGNALS
from harness import select, sky, watch
from orbit_files import HEADER, SUNDAY, ephemeris, header, moving, sp3

L1CA, B1C = SIGNALS["L1CA"], SIGNALS["B1C"]


def elements(name):
    first = "1 24876U 97035A   26004.00000000  .00000000  00000+0  00000+0 0  999"
    second = "2 24876  55.0000 143.6170 0100000  30.0000  10.0000  2.00563000 1000"
    return f"{name}\n{fix_checksum(first)}\n{fix_checksum(second)}\n"


def sky_of(tmp_path, content, position="0,0"):
    (tmp_path / "orbits").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Sky(tmp_path / "orbits", position)


def test_a_geostationary_satellite_stands_where_geometry_puts_it(tmp_path):
    # BeiDou gives such orbits in a frame tilted by 5 degrees.
    text = HEADER + ephemeris("C03", 42164170, inclination=5, node=180, anomaly=180 + 110)
    central = math.radians(40)
    expected_deg = math.degrees(math.atan2(math.cos(central) - 6378 / 42164, math.sin(central)))
    for position, azimuth_deg in (("40,110,0", 180), ("0,70", 90), ("0,150", 270)):
        for hours in (0, 7):
            angles = sky_of(tmp_path, text, position).look(
                B1C, 3, SUNDAY.timestamp() + 3600 * hours
            )
            assert angles == pytest.approx((expected_deg, azimuth_deg), abs=0.15)


def test_rinex_and_tle_agree_on_one_orbit(tmp_path):
    glonass = (
        "R01 2026 01 04 00 15 00"
        + " 1.000000000000E+00" * 3
        + ("\n    " + " 1.000000000000E+00" * 4) * 3
        + "\n"
    )
    text = HEADER + glonass + ephemeris("G13", 26560400, 55, 40, 10, 0.01, 30)
    saved = gzip.compress(text.replace("\n", "\r\n").encode())
    skies = [
        sky_of(tmp_path, one, "52.2,4.4,10") for one in (saved, elements("GPS BIIR-2  (PRN 13)"))
    ]
    for hours in (0, 2, 5, 30):
        rinex, tle = (one.look(L1CA, 13, SUNDAY.timestamp() + 3600 * hours) for one in skies)
        assert rinex == pytest.approx(tle, abs=0.7)
    assert skies[0].look(L1CA, 14, SUNDAY.timestamp()) is None


@pytest.mark.parametrize(
    ("name", "signal", "prn"),
    [
        ("BEIDOU-3 M1 (C19)", B1C, 19),
        ("SES-5 (EGNOS/PRN 136)", L1CA, 136),
        ("QZS-2 (QZSS/PRN 194)", L1CA, 194),
    ],
)
def test_a_tles_name_gives_its_prn(tmp_path, name, signal, prn):
    assert sky_of(tmp_path, elements(name)).look(signal, prn, SUNDAY.timestamp())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER.replace("3.04", "5.00"), "version is not 2, 3 or 4"),
        (header("2.11", "OBSERVATION DATA"), "not navigation data"),
        (header("2.00", "C"), "not navigation data"),
        (HEADER[:100], "header has no end"),
        (sp3(["G01"], [0], system="GLO"), "time system, 'GLO'"),
        (sp3(["G01"], [0]).replace("%c", "/*"), "no time system"),
        (sp3(["G01"], [0], version="e"), "SP3 version e"),
        (sp3(["G01"], range(0, 86400, 3600)), "30 minutes apart"),
        (b"PK\x03\x04", "unpack it first"),
        ("\n", "empty"),
        (elements("GSAT0101 (GALILEO-PFM)"), "names hold the PRN"),
        (b"\x1f\x8b\x08 torn", "compression"),
    ],
    ids=range(12),
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        sky_of(tmp_path, text)


def test_the_monitor_masks_low_satellites_and_refuses_stale_orbits(tmp_path):
    longitudes = {1: 0, 2: 20, 3: 40, 4: 73}
    (tmp_path / "nav").write_text(
        HEADER + "".join(ephemeris(f"G0{k}", 26560e3, anomaly=x) for k, x in longitudes.items())
    )
    site = {"position": (0, 0, 0), "orbits": tmp_path / "nav"}
    scenario = Scenario(satellites=moving(sky(5), site), rate_hz=4e6, duration_s=0.1)
    epochs = select(watch(scenario, start_utc=SUNDAY, **site), "epoch")
    assert [epoch["state"] for epoch in epochs] == ["nominal"] * 3 + ["unmonitored", "nominal"]
    assert epochs[0]["elevation_deg"] == pytest.approx(90, abs=0.2)
    assert "mask" in epochs[3]["reason"]
    assert "elevation_deg" not in epochs[4]
    with pytest.raises(InputError, match="is for 2026-01-0"):
        watch(scenario, start_utc="2026-03-01", **site)


def test_a_simulated_satellite_weakens_as_it_sets():
    satellites = sky(1, cn0_dbhz=50, prn1={"elevation_deg": [(0.5, 90), (1, 30)]})
    epochs = select(
        watch(Scenario(satellites=satellites, rate_hz=4e6, duration_s=2), integration_s=0.5),
        "epoch",
    )
    assert epochs[0]["cn0_dbhz"] - epochs[-1]["cn0_dbhz"] == pytest.approx(5, abs=0.7)
