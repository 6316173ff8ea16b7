"""Answers the detector with the time, the position and each satellite's observations."""

import math
import statistics
from collections.abc import Mapping
from typing import Any

import msgspec

from ... import _native
from ..._base.times import utc_text
from ..._model.analytic import SPEED_OF_LIGHT_M_S
from ..._model.atmosphere import NIGHT
from ..._model.orbits.ephemeris import ALMANAC, Ephemeris
from ..._model.orbits.gps_time import WEEK_MS, gps_s_of, unix_s_of
from ..._model.orbits.orbit import GPS_AHEAD_S, WEEK_S, Satellite
from ..._model.signals import Signal, find_signal
from .block import Heard, Id, unpack
from .jumps import Jumps
from .position import FEWEST_RANGES, Fix, Range, solve
from .ranges import Ranges
from .sky_check import Sighting
from .station_sky import StationSky

_Fields = list[tuple[str, str]]
_State = _native.SatelliteState

_FIT_S = 4 * 3600.0  # from an ephemeris's toe, within which it gives a position
_FIXES_APART_S = 0.999
_STEERED_WITHIN_S = 0.75e-3  # over half a step, so that the clock does not dither
# File names give the time to a second or two, and people give a town for a position.
_WRONG_TIME_S, _WRONG_PLACE_M = 5.0, 20e3
_MISLEADING_TIME_S = 60.0  # moves a satellite by half a degree


class Locator:
    def __init__(self, sky: StationSky) -> None:
        self._sky = sky
        self._ephemerides: dict[Satellite, dict[str, Ephemeris]] = {}  # by message
        self._restart()

    def _restart(self) -> None:
        self._t_s = self._fixed_s = -math.inf
        self._signals: list[Signal] = []
        self._ranges, self._jumps = Ranges(), Jumps()
        self._klobuchar: tuple[float, ...] = NIGHT
        self._leap_s = GPS_AHEAD_S
        self._start_gps_s: float | None = None  # roughly, by a week number that was decoded
        self._fix: Fix | None = None
        self._fixed: set[Satellite] = set()  # of that fix, while it is the present one
        self._has_told_time = False
        self._records: list[tuple[str, Id | None, _Fields]] = []

    def add_ephemeris(self, ephemeris: Ephemeris) -> bool:
        """Returns whether the ephemeris is new."""
        own = self._ephemerides.setdefault((ephemeris.system, ephemeris.prn), {})
        if own.get(ephemeris.message) == ephemeris:
            return False
        own[ephemeris.message] = ephemeris
        if self._sky.orbits.add(ephemeris):
            self._sky.renew()
        return True

    def locate(
        self, setup: _native.Setup, states: _native.States, situation: _native.Situation
    ) -> _native.Located:
        if states.end_s <= self._t_s:  # the flowgraph runs again
            self._restart()
            self._sky.restart()
        self._t_s, tracked, unix_s = states.end_s, states.satellites, situation.unix_s
        self._signals = self._signals or [find_signal(own.name) for own in setup.signals]
        self._ranges.follow(tracked)
        if states.decoded:
            for heard in unpack(states.decoded):
                self._hear(heard)
            self._follow_majority()
        flights_s = self._ranges.flights_s(tracked)
        if len(flights_s) < FEWEST_RANGES:
            self._fixed = set()
        origin_ms = self._origin_ms(unix_s) if flights_s else None
        start_us = None
        if origin_ms is not None:
            self._check_time(origin_ms, unix_s)
            if self._t_s >= self._fixed_s + _FIXES_APART_S:
                start_us = self._find_fix(origin_ms, flights_s, situation)
        if start_us is not None:
            unix_s = start_us / 1e6 + self._t_s
            flights_s, origin_ms = self._ranges.flights_s(tracked), self._origin_ms(unix_s)
        if unix_s is not None:
            self._check_sky(tracked, unix_s)
        satellites = {s.id: self._observations(s, flights_s.get(s.id), origin_ms) for s in tracked}
        records, self._records = self._records, []
        return _native.Located(start_us, self._sky.take_change(), records, satellites)

    def _hear(self, heard: Heard) -> None:
        frame, track = heard.frame, self._ranges.tracks[heard.id]
        self._ranges.hear(heard, self._signals[heard.id[0]])
        if frame.week is not None and frame.week_s is not None:
            track.start_gps_s = frame.week * WEEK_S + frame.week_s - self._t_s
        self._klobuchar = frame.klobuchar or self._klobuchar
        track.leap_s = track.leap_s if frame.leap_s is None else frame.leap_s
        for kind, news in (("ephemeris", [frame.ephemeris]), ("almanac", frame.almanacs)):
            for one in news:
                if one and self.add_ephemeris(one):
                    self._records.append((kind, heard.id, _fields({"ephemeris": one})))

    def _follow_majority(self) -> None:
        """One satellite may be wrong, and they do not all change the leap seconds at once."""
        tracks = self._ranges.tracks.values()
        if starts_s := [one.start_gps_s for one in tracks if one.start_gps_s is not None]:
            self._start_gps_s = statistics.median_low(starts_s)
        likeliest_s = statistics.multimode(one.leap_s for one in tracks if one.leap_s is not None)
        if likeliest_s and self._leap_s not in likeliest_s:
            self._leap_s = likeliest_s[0]

    def _origin_ms(self, unix_s: float | None) -> int | None:
        """The receiver's clock at the first sample, with the week, if that is known or given."""
        near_s, origin_ms = self._start_gps_s, self._ranges.origin_ms
        if near_s is None and unix_s is not None:
            near_s = gps_s_of(unix_s) - self._t_s
        if near_s is None or origin_ms is None:
            return None
        return origin_ms + WEEK_MS * round((near_s - origin_ms / 1000) / WEEK_S)

    def _check_time(self, origin_ms: int, unix_s: float | None) -> None:
        if self._fixed or unix_s is None:
            return
        true_s = unix_s_of(origin_ms / 1000 + self._t_s, self._leap_s)
        if abs(unix_s - true_s) > _MISLEADING_TIME_S:
            self._sky.contradict()
        if abs(unix_s - true_s) > _WRONG_TIME_S and not (self._has_told_time or self._fix):
            self._has_told_time = True
            way = "ahead of" if unix_s > true_s else "behind"
            self._report(
                "wrong_time_or_place",
                f"the given time is {abs(unix_s - true_s):.0f} s {way} the satellites', which is "
                f"now {utc_text(true_s)[:19]}Z: correct --start, or the computer's clock",
            )

    def _find_fix(
        self, origin_ms: int, flights_s: dict[Id, float], situation: _native.Situation
    ) -> int | None:
        """Gives the UTC of the first sample, in microseconds."""
        self._fixed_s, gps_s = self._t_s, origin_ms / 1000 + self._t_s
        ranges = self._usable_ranges(gps_s, flights_s, situation.doubted)
        near = self._fix.place if self._fix else None
        fix = solve(ranges, gps_s, self._klobuchar, near)
        self._fixed = _satellites_named(fix.names if fix else [])
        if not fix:
            return None
        given = self._sky.given_place
        apart_m = math.dist(given.ecef_m, fix.place.ecef_m) if given and not self._fix else 0
        if apart_m > _WRONG_PLACE_M:
            self._report(
                "wrong_time_or_place",
                f"the given position is {apart_m / 1e3:.0f} km from the one that the satellites "
                "give, which is used instead: correct --position, or leave it out",
            )
        for event in self._jumps.add(fix, origin_ms, self._t_s, situation.untimed_gaps):
            self._report(*event)
        self._fix = fix
        self._sky.fix(fix.place)
        self._records.append(("position", None, _fields(self._position(fix))))
        if abs(fix.clock_s) > _STEERED_WITHIN_S:
            self._ranges.step(-round(1000 * fix.clock_s))
        return 1000 * origin_ms + round(1e6 * unix_s_of(0, self._leap_s)) - round(1e6 * fix.clock_s)

    def _usable_ranges(
        self, gps_s: float, flights_s: dict[Id, float], doubted: list[str]
    ) -> list[Range]:
        """One for each satellite. Those flagged unhealthy serve only if the rest are too few."""
        left_out = _satellites_named(doubted)
        healthy: list[Range] = []
        others: list[Range] = []
        for (index, prn), flight_s in flights_s.items():
            signal = self._signals[index]
            satellite = signal.satellite(prn)
            own = (e for e in self._ephemerides.get(satellite, {}).values() if e.message != ALMANAC)
            ephemeris = min(own, key=lambda one: abs(one.toe_gps_s - gps_s), default=None)
            if satellite in left_out or not ephemeris or abs(ephemeris.toe_gps_s - gps_s) > _FIT_S:
                continue
            left_out.add(satellite)
            flight_s += ephemeris.clock_s(gps_s - flight_s, signal.name)
            at_m, range_m = ephemeris.position_m(gps_s - flight_s), SPEED_OF_LIGHT_M_S * flight_s
            one = Range(f"{signal.name}.{prn}", satellite[0], signal.carrier_hz, at_m, range_m)
            (others if self._ranges.tracks[index, prn].is_healthy is False else healthy).append(one)
        return healthy if len(healthy) >= FEWEST_RANGES else healthy + others

    def _position(self, fix: Fix) -> dict[str, Any]:
        drift = self._jumps.drift
        return {
            "latitude_deg": round(math.degrees(fix.place.latitude_rad), 7),
            "longitude_deg": round(math.degrees(fix.place.longitude_rad), 7),
            "height_m": round(fix.place.height_m, 2),
            "sigma_m": round(fix.sigma_m, 1),
            "satellites": fix.names,
            "clock_ppm": None if drift is None else round(1e6 * drift, 3),
        }

    def _check_sky(self, tracked: list[_State], unix_s: float) -> None:
        sightings = [
            Sighting(self._signals[s.id[0]], s.id[1], s.doppler_hz, s.lock) for s in tracked
        ]
        if words := self._sky.check(sightings, unix_s, self._t_s, self._fixed):
            which = "given"
            advice = "Check --start and --position; a file's name may hold local time"
            if self._fix:
                which = "station's"
                advice = "Samples were lost since the last fix, or the receiver moves"
            self._report(
                "wrong_time_or_place",
                f"the {which} time, {utc_text(unix_s)[:19]}Z, or the position does not fit the "
                f"sky: {words}. No satellite is masked or called missing. {advice}",
            )

    def _observations(
        self, state: _State, flight_s: float | None, origin_ms: int | None
    ) -> _native.LocatedSatellite:
        track = self._ranges.tracks[state.id]
        health = (
            [] if track.is_healthy is None else _fields({"broadcast_healthy": track.is_healthy})
        )
        if flight_s is None:
            return _native.LocatedSatellite(health, health, track.polarity)
        carrier_hz = self._signals[state.id[0]].carrier_hz
        fields = {
            "pseudorange_m": round(SPEED_OF_LIGHT_M_S * flight_s, 3),
            "carrier_cycles": round(self._ranges.carrier_cycles(state, carrier_hz, flight_s), 3),
            "carrier_lock": track.number,
            "receiver_gps_s": origin_ms and round(origin_ms / 1000 + self._t_s, 6),
        }
        return _native.LocatedSatellite(_fields(fields) + health, health, track.polarity)

    def _report(self, event: str, detail: str) -> None:
        self._records.append(("station", None, _fields({"event": event, "detail": detail})))


def _satellites_named(names: list[str]) -> set[Satellite]:
    return {
        find_signal(name).satellite(int(prn))
        for name, _, prn in (one.partition(".") for one in names)
        if find_signal(name).has_prn(int(prn))
    }


def _fields(values: Mapping[str, object]) -> _Fields:
    return [(name, msgspec.json.encode(value).decode()) for name, value in values.items()]
