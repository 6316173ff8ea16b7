import json
from datetime import timedelta

import numpy as np
import pytest

import roof
from cdosqm import InputError, Site, Wall
from cdosqm._cli import main
from cdosqm._sources.simulator.scenario_file import read_scenario
from harness import select
from orbit_files import HEADER, SUNDAY, ephemeris, gps

C_M_S, L1_HZ = 299792458, 1575.42e6
SCENARIO = """
start_utc = 2026-01-04T03:00:00Z
rate_hz = 4e6
duration_s = 0.5
[site]
orbits = "gps.rnx"
position = [48, 11, 500]
walls = [{ azimuth_deg = 0, distance_m = 20, height_m = 10, width_m = 40 }]
"""


def test_a_pass_along_the_equator_has_the_doppler_and_echoes_of_plane_geometry(tmp_path):
    radius_m, earth_m, angle = 26560e3, 6378137, np.radians(50)
    (tmp_path / "one").write_text(HEADER + ephemeris("G01", radius_m, anomaly=50))
    wall = Wall(azimuth_deg=270, distance_m=15, height_m=20, width_m=10)
    behind = Wall(azimuth_deg=90, distance_m=15, height_m=20, width_m=10)
    site = Site(
        orbits=str(tmp_path / "one"), position="0,0,0", antenna_height_m=2, walls=[wall, behind]
    )
    (satellite,) = site.satellites(SUNDAY, 10)
    turn_rad_s = (3.986005e14 / radius_m**3) ** 0.5 - 7.2921151e-5
    range_m = np.sqrt(radius_m**2 + earth_m**2 - 2 * radius_m * earth_m * np.cos(angle))
    elevation = np.arccos(radius_m * np.sin(angle) / range_m)
    range_rate_m_s = radius_m * earth_m * np.sin(angle) * turn_rad_s / range_m
    assert satellite.doppler_hz == pytest.approx(-range_rate_m_s * L1_HZ / C_M_S, rel=0.01)
    ground, reflected = satellite.echoes
    assert ground.delay_s * C_M_S == pytest.approx(4 * np.sin(elevation), rel=0.01)
    assert reflected.delay_s * C_M_S == pytest.approx(30 * np.cos(elevation), rel=0.01)
    assert ground.fading_hz > 0 > reflected.fading_hz  # it is setting


def test_satellites_rise_and_set_and_the_code_error_is_no_less_than_maasts(tmp_path):
    site = Site(orbits=gps(tmp_path / "gps.rnx"), position=roof.POSITION)
    passes = [
        one for hour in range(6) for one in site.satellites(SUNDAY + timedelta(hours=hour), 600)
    ]
    assert any(one.rise_s > 0 for one in passes) and any(one.set_s < 600 for one in passes)
    for band, error_m in roof.code_errors_m(site, samples=48).items():
        assert error_m > roof.LEAST_CODE_ERRORS_M[band]


def test_a_scenario_with_a_site_gives_a_recording_that_its_orbits_explain(tmp_path):
    orbits, log = gps(tmp_path / "gps.rnx"), tmp_path / "log"
    (tmp_path / "roof.toml").write_text(SCENARIO)
    assert (
        main(["simulate", str(tmp_path / "roof"), "--scenario", str(tmp_path / "roof.toml")]) == 0
    )
    flags = ["--orbits", orbits, "--position", "48,11,500", "--signal", "L1CA", "--jsonl", str(log)]
    assert main(["monitor", str(tmp_path / "roof.sigmf-meta"), *flags]) == 0
    records = [json.loads(line) for line in log.read_text().splitlines()]
    assert len(select(records, "epoch", state="nominal")) >= 6
    assert not select(records, "missing") + select(records, "alert")
    assert all(epoch["elevation_deg"] > -0.5 for epoch in select(records, "epoch"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("start_utc", "#", "add start_utc"),
        ("0.5", "601", "600 s"),
        ("2026", "2025", "fetch that day"),
        ("distance_m = 20", "distance_m = 0", r"walls\[0\]: distance_m"),
        ("gps.rnx", "none.rnx", "none.rnx"),
    ],
)
def test_a_wrong_site_is_refused_by_name(tmp_path, old, new, cause):
    gps(tmp_path / "gps.rnx")
    (tmp_path / "roof.toml").write_text(SCENARIO.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_scenario(tmp_path / "roof.toml", {}, {})
