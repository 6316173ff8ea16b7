"""Time, place and sky from the satellites' own signals, and given values that they contradict."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import cdosqm
import true_sky
from cdosqm import Threat
from cdosqm._base.times import parse_utc
from cdosqm._model.atmosphere import NIGHT, ionosphere_m, troposphere_m
from cdosqm._model.orbits import Orbits
from cdosqm._model.place import Place
from cdosqm._model.signals import SIGNALS
from cdosqm._monitor.navigation.jumps import Jumps
from cdosqm._monitor.navigation.position import Fix, Range, solve
from cdosqm._monitor.navigation.symbols import SymbolFinder
from cdosqm._sources import simulator
from harness import collect, column, command_line, select, watch
from stand_in import StandIn, pairs

LIGHT_M_S = 299792458
TRUE_PLACE = Place.parse(true_sky.POSITION)
FAULT = {"threat": Threat(-0.12), "behind_data": True, "onset_s": 20}


def error_m(position):
    found = Place.parse([position[name] for name in ("latitude_deg", "longitude_deg", "height_m")])
    return math.dist(found.ecef_m, TRUE_PLACE.ecef_m)


def late_s(record, clock_ppm=0):
    true = true_sky.START + timedelta(seconds=record["t"] / (1 + 1e-6 * clock_ppm))
    return (parse_utc(record["utc"]) - true).total_seconds()


@pytest.fixture(scope="module")
def cold_start(tmp_path_factory):
    """No set-up, a crystal 28 ppm fast, and a lag behind the data on the highest satellite."""
    folder = tmp_path_factory.mktemp("sky")
    scenario = true_sky.scenario(folder, count=7, duration_s=56, changes=FAULT, clock_ppm=28)
    return scenario, watch(scenario)


@pytest.mark.slow
def test_a_cold_start_finds_position_and_time(cold_start):
    _, records = cold_start
    positions = select(records, "position")
    assert positions[0]["t"] <= 37
    assert max(map(error_m, positions)) < 30
    assert positions[-1]["clock_ppm"] == pytest.approx(28, abs=0.05)
    first = records.index(positions[0])
    assert not any("utc" in record for record in records[:first] if record["t"] < positions[0]["t"])
    assert {record["utc_source"] for record in records[first:]} == {"gnss"}
    assert max(abs(late_s(record, 28)) for record in records[first:]) < 5e-5
    assert not select(records, "station") + select(records, "missing")


@pytest.mark.slow
def test_elevations_need_no_set_up(cold_start):
    scenario, records = cold_start
    for one in scenario.satellites:
        (epoch,) = select(records, "epoch", prn=one.prn, t=50)
        assert epoch["elevation_deg"] == pytest.approx(one.elevation_deg[0][1], abs=0.6)
        assert epoch["broadcast_healthy"] is True


@pytest.mark.slow
def test_a_satellite_in_alert_is_left_out_and_its_lag_has_its_sign(cold_start):
    scenario, records = cold_start
    (alert,) = select(records, "alert")
    assert (alert["prn"], alert["broadcast_healthy"]) == (scenario.satellites[0].prn, True)
    assert (alert["edges"], alert["threat"]["sign_known"]) == ("sent", True)
    assert alert["threat"]["delta_chips"] < 0
    used = select(records, "position")[-1]["satellites"]
    assert sorted(used) == sorted(f"L1CA.{one.prn}" for one in scenario.satellites[1:])


@pytest.mark.slow
def test_code_and_carrier_follow_the_true_range_through_the_clocks_steps(cold_start):
    scenario, records = cold_start
    one = scenario.satellites[1]
    epochs = [e for e in select(records, "epoch", prn=one.prn) if e.get("receiver_gps_s")]
    times_s = column(epochs, "t")
    set_s = column(epochs, "receiver_gps_s") - times_s - true_sky.START_GPS_S
    assert np.ptp(set_s) > 0.9e-3
    set_s = set_s[0] + np.round(set_s - set_s[0], 3)
    ranges_m = column(epochs, "pseudorange_m")
    true_m = one.flight.pseudorange_m(times_s, 28) + LIGHT_M_S * set_s
    assert np.ptp(ranges_m - true_m) < 15
    # A float of 1.4e9 s is good to 70 m. The position tests the rest.
    assert abs(np.median(ranges_m - true_m)) < 300
    carrier_m = column(epochs, "carrier_cycles") * LIGHT_M_S / 1575.42e6
    assert np.abs(carrier_m - ranges_m).max() < 15
    assert len({epoch["carrier_lock"] for epoch in epochs}) == 1


@pytest.mark.slow
@pytest.mark.parametrize("behind_data", [True, False])
def test_a_lags_sign_is_right_whichever_way_the_carrier_locks(tmp_path, behind_data):
    scenario = true_sky.scenario(tmp_path, count=4, duration_s=11, rate_hz=3e6, cn0_dbhz=50)
    fault = {"threat": Threat(0.12), "behind_data": behind_data, "onset_s": 8}
    sky = [replace(one, phase_rad=2.0 * k, **fault) for k, one in enumerate(scenario.satellites)]
    records = watch(replace(scenario, satellites=sky))
    epochs = select(records, "epoch", state="alert")
    assert {epoch["polarity"] for epoch in epochs} == {1, -1}
    signed = [epoch["threat"] for epoch in epochs if epoch["threat"]["sign_known"]]
    assert len(signed) >= 6
    assert all(threat["delta_chips"] > 0 for threat in signed)


@pytest.mark.slow
@pytest.mark.parametrize(("signal", "duration_s"), [("E1C", 34), ("B1C", 24)])
def test_a_pilots_data_component_gives_a_fix_that_corrects_given_values(
    tmp_path, signal, duration_s
):
    scenario = true_sky.scenario(tmp_path, signal, 5, duration_s, rate_hz=4.2e6)
    records = watch(scenario, start_utc=true_sky.START + timedelta(hours=2), position="40,116")
    assert error_m(select(records, "position")[-1]) < 30
    assert abs(late_s(records[-1])) < 1e-5
    time, place = select(records, "station", event="wrong_time_or_place")
    assert "7200 s ahead of" in time["detail"]
    assert "km from" in place["detail"]


@pytest.mark.slow
def test_stored_ephemerides_give_a_quick_fix_through_timed_gaps_and_an_untimed_one(tmp_path):
    scenario = true_sky.scenario(tmp_path, count=5, duration_s=34)
    samples, found = pairs(simulator.generate(scenario)), {}
    for tags in ("uhd", "soapy"):
        monitor = cdosqm.monitor(
            2.5e6, item_type="ci8", prns=[one.prn for one in scenario.satellites]
        )
        monitor._detector._restore_sky([one.flight.ephemeris for one in scenario.satellites], set())
        source = StandIn(samples, 2.5e6, tags=tags, drops={42_000_000: 31_234})
        found[tags] = records = collect(source, monitor)
        del source.samples
        assert not select(records, "station")
        assert max(map(error_m, select(records, "position"))) < 30
    assert column(select(found["uhd"], "position"), "t").tolist() == list(range(14, 35))
    assert abs(late_s(found["uhd"][-1])) < 1e-5
    assert "utc_source" not in select(found["soapy"], "heartbeat", t=18)[0]
    assert late_s(found["soapy"][-1]) == pytest.approx(31_234 / 2.5e6, abs=1e-5)


@pytest.mark.parametrize(
    ("late_minutes", "position", "fits"),
    [(0, "48.2,11.2", True), (0.3, "48,11", True), (10, "48,11", False), (0, "48,-11", False)],
)
def test_given_values_mask_only_if_the_sky_fits_them(tmp_path, late_minutes, position, fits):
    scenario = true_sky.scenario(tmp_path, count=6, duration_s=0.2, clock_ppm=20)
    start = true_sky.START + timedelta(minutes=late_minutes)
    given = {"orbits": true_sky.orbits(tmp_path), "position": position, "start_utc": start}
    records = watch(scenario, mask_deg=50, prns="1-30", **given)
    assert len(select(records, "station", event="wrong_time_or_place")) == (not fits)
    assert bool(select(records, "epoch", reason_code="below_mask")) == fits
    assert fits or not select(records, "missing")


def test_one_satellite_that_is_not_where_its_orbit_says_is_tested(tmp_path):
    scenario = true_sky.scenario(tmp_path, count=6, duration_s=0.2)
    *others, low = scenario.satellites
    stray = cdosqm.SimSatellite(signal="L1CA", prn=low.prn, doppler_hz=low.doppler_hz + 900)
    given = {"orbits": true_sky.orbits(tmp_path), "position": true_sky.POSITION}
    records = watch(
        replace(scenario, satellites=[*others, stray]),
        mask_deg=89,
        start_utc=true_sky.START,
        **given,
    )
    masked = select(records, "epoch", reason_code="below_mask")
    assert {epoch["prn"] for epoch in masked} == {one.prn for one in others}
    assert not select(records, "station")


@pytest.mark.slow
def test_a_file_named_in_local_time_masks_nothing(cases):
    folder = cases / "de3c805/files"
    (path,) = folder.glob("HackRF_*.wav")
    flags = [path, "--signal", "L1CA", "--prn", "1-32", "--position", "40,116,50"]
    flags += ["--orbits", folder / "gps.rnx"]
    records, told = command_line(*flags)
    assert "does not fit the sky" in told
    assert not select(records, "epoch", reason_code="below_mask") + select(records, "missing")
    assert [alert["prn"] for alert in select(records, "alert")] == [14]
    right = ["--orbits", folder / "galileo.rnx.gz", "--start", "2024-05-03T04:00:00Z"]
    records, told = command_line(*flags, *right)
    assert "12:00" not in told
    assert "under the horizon" not in told  # the file's Dopplers are random, and that is said
    assert select(records, "epoch", prn=14)[0]["elevation_deg"] == pytest.approx(80.3, abs=0.11)


def test_real_records_tell_which_beidou_satellites_send_b1c(navigation, tmp_path):
    """A RINEX 3 file has D1 and D2 alone. The receiver's B-CNAV records are the right answer."""
    text = (navigation / "kamakura/sept046r.nav").read_text()
    header, *records = text.split("> ")
    legacy = [one for one in records if one.startswith("EPH C") and " D" in one[:12]]
    (tmp_path / "legacy").write_text("> ".join([header, *legacy]))
    orbits, whole = Orbits(tmp_path / "legacy"), Orbits(navigation / "kamakura/046r_rnx.nav")
    prns = {int(one[5:7]) for one in legacy}
    senders = {prn for prn in prns if orbits.is_sent(SIGNALS["B1C"], prn)}
    assert senders >= {prn for prn in prns if whole.is_sent(SIGNALS["B1C"], prn)} != set()
    assert prns - senders == {1, 2, 3, 4, 6, 8, 9, 13, 16, 59, 60, 62}


def test_a_satellite_is_missing_on_l5_only_once_it_is_known_to_send_it(tmp_path):
    orbits = Orbits(true_sky.orbits(tmp_path))
    orbits.learn(("GPS", 4), ["L1C"])
    orbits.learn(("GPS", 5), ["L1CA", "CNAV"])
    assert [prn for prn in range(1, 33) if orbits.is_sent(SIGNALS["L5Q"], prn)] == [4]


@pytest.mark.parametrize("pattern", [np.ones(20), np.array([1, 1, 1, -1, 1])])
def test_symbols_are_found_at_30_dbhz_in_pieces_of_any_size(pattern):
    random, length = np.random.default_rng(3), len(pattern)
    bits = random.choice([-1, 1], 6000 // length)
    periods = (np.kron(bits, pattern) + random.normal(0, 0.7, 6000)).astype(np.float32)
    finder, symbols, at, first = SymbolFinder(pattern.astype(np.float32)), [], 3, None
    while at < len(periods):
        piece = periods[at : at + random.integers(1, 900)]
        new = finder.add(1007 + at, piece)
        symbols, first = [*symbols * (first == finder.first_period), *new], finder.first_period
        at += len(piece)
    assert (first - 1007) % length == 0
    assert len(symbols) > len(bits) / 2
    assert np.mean(np.sign(symbols) == bits[(first - 1007) // length :][: len(symbols)]) > 0.995


def ranges_from(place, count, clock_s):
    """By turning each satellite back with the Earth, which the solver does not do."""
    random, ranges = np.random.default_rng(count), []
    for k in range(count):
        elevation, azimuth = random.uniform(0.2, 1.4), 2.4 * k
        local = np.array([np.sin(azimuth), np.cos(azimuth), np.tan(elevation)]) * np.cos(elevation)
        x, y, z = place.ecef_m + 22e6 * local @ place._axes
        turn = 7.292115e-5 * 22e6 / LIGHT_M_S
        then = x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn), z
        where = place.latitude_rad, place.longitude_rad, elevation, azimuth
        air_m = troposphere_m(elevation, place.height_m) + ionosphere_m(NIGHT, *where, 0, 1575.42e6)
        ranges.append(Range(str(k), "GPS", 1575.42e6, then, 22e6 + air_m + LIGHT_M_S * clock_s))
    return ranges


@pytest.mark.parametrize("position", ["48,11,500", "-33.9,-70.6,3000", "89.99,0,0", "0,180,-20"])
def test_exact_ranges_give_the_exact_place_and_a_wrong_one_is_left_out(position):
    place = Place.parse(position)
    ranges = ranges_from(place, 8, -0.009)
    wrong = [replace(ranges[0], range_m=ranges[0].range_m + 300), *ranges[1:]]
    for fix in (solve(ranges, 0, NIGHT), solve(wrong, 0, NIGHT)):
        assert math.dist(fix.place.ecef_m, place.ecef_m) < 0.05
        assert fix.clock_s == pytest.approx(-0.009, abs=2e-10)
    assert "0" not in fix.names
    assert solve(ranges[:3], 0, NIGHT) is None
    assert solve([replace(wrong[0], range_m=3e7), *wrong[1:5]], 0, NIGHT) is None


def test_the_ellipsoid_has_its_defining_axes():
    assert Place.parse("0,90,0").ecef_m == pytest.approx([0, 6378137, 0], abs=1e-6)
    assert Place.at([0, 0, 6356752.3142 + 7]).height_m == pytest.approx(7, abs=1e-3)


@pytest.mark.parametrize(
    ("north_deg", "jump_s", "gaps", "events"),
    [
        (0.0003, 0, 0, []),
        (0.01, 0, 0, ["position_jump"]),
        (0, 5e-6, 0, ["time_jump"]),
        (0, 0.02, 1, []),
        (0, -0.02, 1, ["time_jump"]),
    ],
)
def test_a_jump_is_an_event_but_drift_and_lost_samples_are_not(north_deg, jump_s, gaps, events):
    jumps = Jumps()
    for t_s in range(5):
        assert not jumps.add(Fix(TRUE_PLACE, 30e-6 * t_s, 8, []), 0, t_s, 0)
    moved = Fix(Place.parse([48 + north_deg, 11, 500]), 150e-6 - 1e-3 - jump_s, 8, [])
    assert [name for name, _ in jumps.add(moved, -1, 5, gaps)] == events
