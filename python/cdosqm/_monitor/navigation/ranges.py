"""The receiver's clock, and each satellite's pseudorange and carrier phase against it.

Clocks are whole milliseconds plus a small remainder, so that no precision is lost in a long run.
"""

import itertools
import math
from dataclasses import dataclass

from ... import _native
from ..._model.orbits.gps_time import WEEK_MS
from ..._model.signals import Signal
from .block import Heard, Id

_USUAL_FLIGHT_MS = 76
_FLIGHTS_S = 0.03, 0.2  # from any orbit, with room for a clock that was set by another satellite


@dataclass
class Track:
    """What is known of a satellite during one carrier lock."""

    lock: int
    gap_at: int = 0
    has_slipped: bool = False  # maybe, since the last states
    sent_ms: int | None = None  # the satellite's time of week, at its code period 0
    start_gps_s: float | None = None  # of the first sample, roughly, by its week number
    leap_s: int | None = None
    polarity: int = 0
    is_healthy: bool | None = None
    number: int = 0  # of this unbroken count of cycles
    offset_cycles: float | None = None
    offset_polarity: int = 0
    stepped_ms: int = 0  # by the clock, since that offset


class Ranges:
    def __init__(self) -> None:
        self.tracks: dict[Id, Track] = {}
        self.origin_ms: int | None = None  # the receiver's time of week at the first sample
        self._numbers = itertools.count(1)

    def follow(self, states: list[_native.SatelliteState]) -> None:
        before, self.tracks = self.tracks, {}
        for state in states:
            track = before.get(state.id)
            if not track or track.lock != state.lock:
                track = Track(state.lock, is_healthy=track.is_healthy if track else None)
            track.has_slipped = state.gap_at > track.gap_at
            if track.has_slipped:
                track.gap_at, track.polarity, track.offset_cycles = state.gap_at, 0, None
            track.polarity = state.polarity or track.polarity
            self.tracks[state.id] = track

    def hear(self, heard: Heard, signal: Signal) -> None:
        track, frame = self.tracks[heard.id], heard.frame
        if not (signal.has_pilot or track.has_slipped):
            track.polarity = frame.polarity
        if frame.is_healthy is not None:
            track.is_healthy = frame.is_healthy
        if frame.week_s is not None:
            period_ms = round(1000 * signal.period_s)
            track.sent_ms = round(1000 * frame.week_s) - heard.period * period_ms

    def flights_s(self, states: list[_native.SatelliteState]) -> dict[Id, float]:
        """Pseudoranges. The clock is set anew if it makes most impossible, as lost samples do."""
        timed = {
            state.id: (sent_ms, state.code_delay_s)
            for state in states
            if (sent_ms := self.tracks[state.id].sent_ms) is not None
        }
        flights_s = {} if self.origin_ms is None else _possible_s(timed, self.origin_ms)
        if 2 * len(flights_s) < len(timed):
            origins_ms = (ms + round(_USUAL_FLIGHT_MS - 1000 * s) for ms, s in timed.values())
            best_ms = max(origins_ms, key=lambda origin_ms: len(_possible_s(timed, origin_ms)))
            if len(better_s := _possible_s(timed, best_ms)) > len(flights_s):
                self.origin_ms, flights_s = best_ms % WEEK_MS, better_s
                for track in self.tracks.values():
                    track.offset_cycles = None
        return flights_s

    def step(self, step_ms: int) -> None:
        """Sets the clock, as receivers do to keep it near GPS time."""
        self.origin_ms = (self.origin_ms or 0) + step_ms
        for track in self.tracks.values():
            track.stepped_ms += step_ms

    def carrier_cycles(
        self, state: _native.SatelliteState, carrier_hz: float, flight_s: float
    ) -> float:
        """The phase starts near the pseudorange. Its half cycle is right once the polarity is."""
        track = self.tracks[state.id]
        if track.offset_cycles is None or track.polarity != track.offset_polarity:
            whole_cycles = round(flight_s * carrier_hz + state.carrier_cycles)
            track.offset_cycles, track.stepped_ms = whole_cycles + (track.polarity < 0) / 2, 0
            track.number, track.offset_polarity = next(self._numbers), track.polarity
        return track.offset_cycles + track.stepped_ms * (carrier_hz / 1000) - state.carrier_cycles


def _possible_s(timed: dict[Id, tuple[int, float]], origin_ms: int) -> dict[Id, float]:
    flights_s = {
        id: math.remainder(origin_ms - sent_ms, WEEK_MS) / 1000 + delay_s
        for id, (sent_ms, delay_s) in timed.items()
    }
    return {id: s for id, s in flights_s.items() if _FLIGHTS_S[0] < s < _FLIGHTS_S[1]}
