import json
import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.optimize import brentq

import true_sky
from cdosqm import InputError, Scenario, SimSatellite, Site, Threat, simulator
from cdosqm._cli import main
from cdosqm._model.atmosphere import ionosphere_m, troposphere_m
from cdosqm._model.messages import encode, message_of
from cdosqm._model.orbits.rinex import read_ephemerides
from cdosqm._model.place import Place, angles_rad
from cdosqm._model.signals import SIGNALS, code_levels
from cdosqm._sources.simulator import generate
from cdosqm._sources.simulator.flight import KLOBUCHAR
from cdosqm._sources.simulator.scenario_file import read_scenario
from orbit_files import HEADER, SUNDAY, circle_m, ephemeris, header, record, sp3
from true_sky import POSITION, START, START_GPS_S, START_WEEK_S

C_M_S, EARTH_RAD_S = 299792458, 7.2921151467e-5
PLACE = Place.parse(POSITION)
CLEAN = {"noise": False, "bits": None}


def paths_m(position_m, time_s, carrier_hz, gps_s, clock_s=lambda sent_s: 0):
    """Of code and carrier, by the light-time equation in a frame that does not turn."""

    def sender_m(light_s):
        x, y, z = position_m(time_s - light_s)
        turned = complex(x, y) * np.exp(-1j * EARTH_RAD_S * light_s)
        return turned.real, turned.imag, z

    light_s = brentq(lambda s: math.dist(sender_m(s), PLACE.ecef_m) / C_M_S - s, 0, 1, xtol=1e-14)
    up, around = angles_rad(PLACE.local_m(sender_m(light_s)))
    common_m = C_M_S * (light_s - clock_s(time_s - light_s)) + troposphere_m(up, POSITION[2])
    radians = np.radians(POSITION[:2])
    extra_m = ionosphere_m(KLOBUCHAR, *radians, up, around, gps_s + time_s, carrier_hz)
    return common_m + extra_m, common_m - extra_m


def true_paths_m(folder, satellite, time_s):
    signal = SIGNALS[satellite.signal]
    who = signal.group(satellite.prn).system, satellite.prn
    (own,) = (x for x in read_ephemerides(folder / "true_sky.rnx") if (x.system, x.prn) == who)
    return paths_m(
        lambda t: own.position_m(START_GPS_S + t),
        time_s,
        signal.carrier_hz,
        START_GPS_S,
        lambda t: own.clock_s(START_GPS_S + t, signal.name),
    )


@pytest.mark.slow
def test_code_and_carrier_are_on_the_true_path_at_the_end_of_the_longest_recording(tmp_path):
    ppm, carrier_hz, rate_hz = 30, SIGNALS["L1CA"].carrier_hz, 1e6
    sky = true_sky.scenario(tmp_path, count=4, duration_s=600, rate_hz=rate_hz, **CLEAN)
    satellite = sky.satellites[-1]
    assert abs(satellite.flight.extra_code_s[-1]) * C_M_S > 100  # so a steady change would fail

    def measured_m(t):
        true_s = t / (1 + 1e-6 * ppm)
        return np.add(true_paths_m(tmp_path, satellite, true_s), C_M_S * (t - true_s))

    def sent_s(t):
        return START_WEEK_S % 1 + t - measured_m(t)[0] / C_M_S

    # Half-way between the simulator's points, and within one bit.
    bit_s = brentq(lambda t: sent_s(t) - 599.56, 599, 600, xtol=1e-13)
    first, window = math.floor(bit_s * rate_hz), slice(100, 15000)
    source = simulator(replace(sky, satellites=[satellite], clock_ppm=ppm))
    block = np.empty(1 << 16, np.complex64)
    for count in [len(block)] * (first // len(block)) + [first % len(block), window.stop]:
        source._read_into(block[:count])
    found = block[window]

    def plain(later_m):
        now_m, next_m = (measured_m(first / rate_hz + t)[1] for t in (0, 0.015))
        steady = SimSatellite(
            prn=satellite.prn,
            first_period=0,
            code_offset_ms=1e3 * (bit_s - first / rate_hz + later_m / C_M_S),
            doppler_hz=(now_m - next_m) / 0.015 * carrier_hz / C_M_S,
            phase_rad=-math.tau * (now_m * carrier_hz / C_M_S % 1),
        )
        samples = generate(
            Scenario(satellites=[steady], rate_hz=rate_hz, duration_s=0.015, **CLEAN)
        )
        return samples[window].astype(complex)

    shapes = np.transpose([plain(0), plain(0.5) - plain(-0.5)])
    gain, late = np.linalg.lstsq(shapes, found, rcond=None)[0]
    assert np.linalg.norm(found - shapes @ [gain, late]) < 0.02 * np.linalg.norm(found)
    assert abs(late / gain) < 0.02  # metres
    assert abs(np.angle(gain**2) / 2) / math.tau * C_M_S / carrier_hz < 0.01
    assert satellite.flight.pseudorange_m(bit_s, ppm) == pytest.approx(
        measured_m(bit_s)[0], abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "duration_s"),
    [("L1CA", 0.5), ("E1C", 0.15), ("B1C", 0.3), ("L5Q", 0.2), ("E5aQ", 0.3), ("B2a", 0.1)],
)
def test_symbols_and_secondary_codes_keep_the_systems_time(tmp_path, name, duration_s):
    rate_hz = 1e6  # aliasing does no harm without noise
    sky = true_sky.scenario(
        tmp_path, name, 1, duration_s, rate_hz=rate_hz, unfiltered=True, **CLEAN
    )
    signal, (satellite,), samples = SIGNALS[name], sky.satellites, generate(sky)
    times_s, lag_s = np.arange(len(samples)) / rate_hz, 14 * (name[0] == "B")
    ends_m = np.transpose([true_paths_m(tmp_path, satellite, t) for t in (0, duration_s)])
    code_m, carrier_m = (np.interp(times_s, [0, duration_s], one) for one in ends_m)
    samples = samples * np.exp(2j * np.pi * (carrier_m * signal.carrier_hz / C_M_S % 1))
    chips = (START_WEEK_S - lag_s + times_s - code_m / C_M_S) * signal.chip_rate_hz
    counts = (chips // signal.chips).astype(int)
    periods = np.arange(counts[0] + 1, counts[-1])  # since the system's week began
    for component in dict.fromkeys([signal.components[0], signal.components[-1]]):
        shape = np.array(component.chip_shape)[(chips % 1 * len(component.chip_shape)).astype(int)]
        replica = (
            code_levels(component.code, satellite.prn)[chips.astype(int) % signal.chips] * shape
        )
        sums = np.bincount(counts - counts[0], (samples / component.gain).real * replica)[1:-1]
        expected = np.ones(len(periods))
        if component.secondary:
            expected *= code_levels(component.secondary, satellite.prn).take(periods, mode="wrap")
        if component.has_data:
            message = message_of(name, satellite.prn)
            first, *_, last = numbers = periods // message.symbol_periods
            from_s = (
                604800 * true_sky.WEEK + lag_s + first * message.symbol_periods * signal.period_s
            )
            own = [satellite.flight.ephemeris]
            expected *= encode(message, own, from_s, last + 1 - first, KLOBUCHAR)[numbers - first]
        assert len(set(expected)) == 2
        level = np.abs(samples).mean() * rate_hz * signal.period_s
        assert (sums * expected > 0.4 * level).all()


def simulate(folder, *flags, orbits=None, start=START):
    where = "--position", "48,11,500", "--start", start.isoformat(), "--rate", "2M"
    orbits = "--orbits", str(orbits or true_sky.orbits(folder))
    return main(["simulate", str(folder / "sky"), *orbits, *where, "--duration", "1", *flags])


def truth(folder, kind="satellite"):
    meta = json.loads((folder / "sky.sigmf-meta").read_text())
    return meta, [one for one in meta["annotations"] if one["cdosqm:kind"] == kind]


def test_the_command_records_place_time_and_pseudoranges(tmp_path, capsys):
    assert simulate(tmp_path, "--clock-ppm", "2", "--threat", "0.1", "--multipath", "0.1") == 0
    meta, satellites = truth(tmp_path)
    assert meta["global"]["core:geolocation"]["coordinates"] == [11, 48, 500]
    assert meta["global"]["cdosqm:start_gps_s"] == pytest.approx(START_GPS_S, abs=1e-6)
    assert meta["captures"][0]["core:datetime"] == "2026-01-06T02:01:04.123456Z"
    assert len(satellites) > 6
    for one in satellites:
        who = SimSatellite(prn=one["cdosqm:prn"])
        expected_m = [
            true_paths_m(tmp_path, who, t - 2e-6 * t)[0] + 2e-6 * C_M_S * t for t in (0, 1)
        ]
        assert one["cdosqm:pseudoranges_m"] == pytest.approx(expected_m, abs=0.005)
        assert (one["cdosqm:message"], len(one["cdosqm:echoes"])) == ("LNAV", 1)
    highest = true_sky.scenario(tmp_path, duration_s=1).satellites[0].prn
    assert [one["cdosqm:prn"] for one in truth(tmp_path, "threat")[1]] == [highest]
    assert "receivers" not in capsys.readouterr().out


def test_sp3_gives_true_delays_and_says_that_it_has_no_message(tmp_path, capsys):
    (tmp_path / "sp3").write_text(sp3(["G07"], range(0, 9000, 300)))
    start = SUNDAY + timedelta(seconds=4000)
    assert simulate(tmp_path, orbits=tmp_path / "sp3", start=start) == 0
    assert "random symbols" in capsys.readouterr().out
    (one,) = truth(tmp_path)[1]
    assert one["cdosqm:message"] is None
    expected_m = paths_m(circle_m, 4000, 1575.42e6, 18)[0]
    assert one["cdosqm:pseudoranges_m"][0] == pytest.approx(expected_m, abs=5)


def test_a_stale_ephemeris_is_named(tmp_path, capsys):
    assert simulate(tmp_path, start=START + timedelta(hours=5)) == 0
    assert "5.0 hours" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--signal", "L1OC"], "no L1OC satellite in view"),
        (["--threat", "0.1", "--threat-prn", "32"], "choose from"),
        (["--start", ""], "give all three"),
        (["--start", "2020-01-01"], "fetch that day"),
        (["--position", "91,0"], "LAT,LON"),
        (["--duration", "601"], "600 s"),
    ],
)
def test_a_wrong_sky_is_refused_by_name(tmp_path, capsys, flags, cause):
    assert simulate(tmp_path, *flags) == 2
    assert cause in " ".join(capsys.readouterr().err.split())
    assert not list(tmp_path.glob("sky.*"))


def test_a_scenario_file_gives_a_sites_satellite_a_threat(tmp_path):
    first, second = true_sky.scenario(tmp_path, count=2, duration_s=1).satellites
    text = f"""
        start_utc = {START.isoformat()}
        duration_s = 1
        satellites = [{{ prn = {first.prn}, threat = {{ delta_chips = 0.1 }} }}]
        [site]
        orbits = "true_sky.rnx"
        position = [48, 11, 500]
        prns = [{first.prn}, {second.prn}]
        cn0_dbhz = 48
        antenna_height_m = 0
        walls = []
    """
    (path := tmp_path / "sky.toml").write_text(text)
    assert read_scenario(path, {}, {}).satellites == (replace(first, threat=Threat(0.1)), second)
    path.write_text(text.replace("threat = { delta_chips = 0.1 }", "flight = 1"))
    with pytest.raises(InputError, match="leave it out"):
        read_scenario(path, {}, {})


def test_only_satellites_that_the_file_shows_to_send_a_signal_have_it(tmp_path):
    def sent(signal, *records):
        (tmp_path / "nav").write_text("".join(records))
        site = Site(orbits=str(tmp_path / "nav"), position="0,0")
        return [one.prn for one in site.satellites(SUNDAY, 1, signal)]

    older = header(4.01), *(record(name, 0, "D1") for name in ("C11", "C20"))
    assert sent("B1C", *older) == [11, 20]
    assert sent("B1C", *older, record("C20", 0, "CNV2")) == [20]
    assert sent("B2a", HEADER, ephemeris("C01", 42164e3), ephemeris("C21", 27906e3)) == [21]
    qzss = (record(name, 0, health=flag) for name, flag in (("J02", 1), ("J05", 16)))
    assert sent("L1CA", HEADER, record("G03", 0, health=63), *qzss) == [3, 194]


def test_real_files_give_gps_iir_m_no_l5_and_beidou_2_no_b1c(navigation):
    path = navigation / "kamakura" / "046r_rnx.nav"
    site = Site(orbits=str(path), position="35.3,139.5,50")
    l1, l5 = (
        {one.prn for one in site.satellites("2025-02-15T17:30:00Z", 1, name, range(1, 33))}
        for name in ("L1CA", "L5Q")
    )
    assert {5, 15} <= l1 - l5 and {18, 23, 24} <= l5
    site = replace(site, orbits=str(path.with_name("sept046r.nav")))  # D1 alone, from PRN 6 up
    b1c = {one.prn for one in site.satellites("2025-02-15T17:10:00Z", 1, "B1C")}
    assert min(b1c) == 19 and len(b1c) > 8
