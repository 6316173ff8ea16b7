"""What a station makes of wrong times, orbits and messages. The tracker's states are made up."""

import json
from datetime import timedelta
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

import true_sky
from cdosqm import _native
from cdosqm._model.messages import Frame, encode, message_of
from cdosqm._model.orbits import Orbits
from cdosqm._model.orbits.rinex import read_ephemerides
from cdosqm._model.place import Place
from cdosqm._monitor.navigation import block
from cdosqm._monitor.navigation.locator import Locator
from cdosqm._monitor.navigation.station_sky import StationSky

LIGHT_M_S, WEEK_S = 299792458, 604800
PLACE = Place.parse(true_sky.POSITION)
SETUP = SimpleNamespace(signals=[SimpleNamespace(name="L1CA", prns=list(range(1, 33)))])
HIGHEST = [10, 5, 6, 15, 9, 11]
START_S = true_sky.START.timestamp()


class Station:
    """`table` is the sky that the detector would hold, and `late_s` the error of its time."""

    def __init__(self, path, late_s=0.0):
        self.true = {one.prn: one for one in read_ephemerides(path) if one.system == "GPS"}
        self.path, self.sky = path, StationSky(START_S + late_s)
        self.locator = Locator(self.sky)
        self.stated_s, self.late_s, self.t_s, self.lost_s = START_S + late_s, late_s, 0, 0
        self.events, self.table, self.fixes = [], None, 0

    def step(self, prns, frames=None, lock=0):
        """A second passes. `frames` has, by PRN, what a frame says beside the time."""
        self.t_s += 1
        now_s = true_sky.START_GPS_S + self.lost_s + self.t_s
        states, heard = [], []
        for prn in prns:
            flight_s, later_s = (self._flight_s(prn, now_s + k) for k in (0, 1))
            states.append(
                SimpleNamespace(
                    id=(0, prn),
                    lock=lock,
                    gap_at=0,
                    polarity=0,
                    carrier_cycles=0,
                    code_delay_s=flight_s - true_sky.START_WEEK_S % 1,
                    doppler_hz=(flight_s - later_s) * 1575.42e6,
                )
            )
        for prn, fields in (frames or {}).items():
            week, week_s = divmod(now_s // 1, WEEK_S)
            frame = Frame(0, week_s, **{"week": int(week), "polarity": 1} | fields)
            heard.append(block.Heard((0, prn), 1000 * self.t_s, frame))
        decoded = msgspec.msgpack.encode(heard) if heard else b""
        unix_s = START_S + self.lost_s + self.t_s + self.late_s
        start_us, is_sky_new, records, _ = self.locator.locate(
            SETUP,
            SimpleNamespace(end_s=self.t_s, satellites=states, decoded=decoded),
            SimpleNamespace(unix_s=unix_s, doubted=[], untimed_gaps=lock),
        )
        if start_us is not None:
            self.late_s, self.fixes = start_us / 1e6 - START_S - self.lost_s, self.fixes + 1
        if is_sky_new or not self.table:
            from_s = START_S + self.lost_s + self.late_s + self.t_s - self.stated_s
            self.table = self.sky.make_table(SETUP, from_s)
        self.events += [json.loads(own[0][1]) for kind, _, own in records if kind == "station"]

    def fix(self, prns):
        self.step(prns, {prn: {"ephemeris": self.true[prn]} for prn in prns})
        assert self.fixes

    def elevation_deg(self, prn):
        """That which masks."""
        _, _, _, angles_deg, _, *is_doubted = self.table
        return None if any(is_doubted) or (0, prn) not in angles_deg else angles_deg[0, prn][0][0]

    def _flight_s(self, prn, gps_s):
        one, flight_s = self.true[prn], 0.07
        for _ in range(3):
            x, y, z = one.position_m(gps_s - flight_s)
            turn = 7.292115e-5 * flight_s
            flight_s = np.linalg.norm([x + turn * y, y - turn * x, z] - PLACE.ecef_m) / LIGHT_M_S
        return float(flight_s) - one.clock_s(gps_s, "L1CA")


@pytest.fixture
def path(tmp_path, monkeypatch):
    for name in ("Located", "SkyTable"):  # which cannot be read from Python
        monkeypatch.setattr(_native, name, lambda *fields: fields)
    return true_sky.orbits(tmp_path)


def test_a_stored_orbit_of_another_satellite_masks_nothing_after_a_fix(path):
    station = Station(path)
    station.locator.add_ephemeris(msgspec.structs.replace(station.true[16], prn=10))
    station.fix(HIGHEST[1:])
    station.step(HIGHEST)
    assert station.elevation_deg(10) is None
    assert station.elevation_deg(5) == pytest.approx(64, abs=1)
    assert not station.events


def test_a_decoded_orbit_replaces_a_stored_one_at_once(path):
    station, almanac = Station(path), {"prn": 10, "message": "almanac"}
    station.locator.add_ephemeris(msgspec.structs.replace(station.true[16], **almanac))
    station.fix(HIGHEST[1:])
    assert station.elevation_deg(10) < 5
    station.step(
        HIGHEST[1:], {5: {"almanacs": (msgspec.structs.replace(station.true[10], **almanac),)}}
    )
    assert station.elevation_deg(10) == pytest.approx(83, abs=1)
    retired = msgspec.structs.replace(station.true[10], **almanac, health=255)
    station.step(HIGHEST[1:], {5: {"almanacs": (retired,)}})
    assert station.elevation_deg(10) is None  # or else it would be missing


@pytest.mark.parametrize("prns", [HIGHEST, [9]])
def test_an_hour_lost_after_a_fix_masks_nothing_until_the_next(path, prns):
    station = Station(path)
    station.fix(HIGHEST)
    station.lost_s, station.late_s = 3600, -3600
    station.step(prns, {9: {}} if prns == [9] else {}, lock=1)
    assert station.elevation_deg(9) is None
    station.step(HIGHEST, {prn: {} for prn in HIGHEST}, lock=1)
    assert abs(station.late_s) < 1e-5
    assert station.elevation_deg(10) is not None


def test_new_orbits_do_not_restore_a_time_that_a_message_contradicted(path):
    station = Station(path, late_s=1800)
    for _ in range(2):
        station.sky.use(Orbits(path), PLACE)
        station.table = None
        station.step([10], {10: {}})
        assert station.elevation_deg(10) is None
    assert station.events == ["wrong_time_or_place"]


@pytest.mark.parametrize("wrong", [{"leap_s": 81}, {"week": true_sky.WEEK + 1}])
def test_one_satellite_does_not_set_the_time(path, wrong):
    station = Station(path)
    station.fix(HIGHEST)
    station.step(HIGHEST, {prn: {"leap_s": 18} | (wrong if prn == 11 else {}) for prn in HIGHEST})
    assert station.fixes == 2
    assert abs(station.late_s) < 1e-5
    station.step(HIGHEST, {prn: {"leap_s": 19} for prn in HIGHEST[:4]})
    assert station.late_s == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize("lost", [1, 4, 10])
def test_the_symbols_boundary_follows_whole_periods_that_were_lost_unnoticed(path, lost):
    weeks = decoded(path, lost=lost)
    assert weeks[0][1] == 0
    assert weeks[-1][1] == lost


@pytest.mark.parametrize(("days_ago", "turns"), [(9500, 0), (7168 + 200, 1)])
def test_a_given_date_settles_the_week_only_if_it_fits(path, monkeypatch, days_ago, turns):
    monkeypatch.setattr("time.time", lambda: START_S)
    weeks = decoded(path, start_utc=true_sky.START - timedelta(days=days_ago))
    assert weeks[-1][0] == true_sky.WEEK - 1024 * turns


def decoded(path, lost=0, **settings):
    """Each frame's week, and the ms by which its time is ahead of the count of periods."""
    first_s = WEEK_S * true_sky.WEEK + true_sky.TOE_S
    bits = encode(message_of("L1CA", 1), read_ephemerides(path)[:1], first_s, 3500)
    periods = np.repeat(bits, 20) + np.random.default_rng(1).normal(0, 0.4, 70000)
    periods = np.delete(periods, range(25000, 25000 + lost)).astype(np.float32)
    taken = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_native.NavigationBlock, "__init__", lambda _, decode: taken.append(decode))
        block.navigation.__init__(block.navigation.__new__(block.navigation), **settings)
    found = []
    for first in range(0, 69000, 100):
        state = SimpleNamespace(
            id=(0, 1), lock=0, first_period=first, symbols=periods[first:][:100]
        )
        packed = taken[0](SETUP, SimpleNamespace(end_s=first, satellites=[state]))
        found += block.unpack(packed) if packed else []
    return [
        (one.frame.week, round(1000 * (one.frame.week_s - true_sky.TOE_S)) - one.period)
        for one in found
        if one.frame.week_s
    ]
