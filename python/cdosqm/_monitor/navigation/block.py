"""The navigation block."""

import math
from datetime import datetime

import msgspec
import numpy as np

from ... import _native
from ..._base.times import is_now, parse_start
from ..._model.messages import Decoder, Frame, Message, message_of
from ..._model.orbits.gps_time import gps_s_of, mid_era_gps_s
from ..._model.signals import Signal, code_levels, find_signal
from .symbols import SymbolFinder

Id = tuple[int, int]  # the signal's index, and the PRN
_Dates = tuple[float, float | None]  # as a `Decoder` takes them


class Heard(msgspec.Struct, array_like=True):
    id: Id
    period: int  # at which the frame began, by the tracker's count
    frame: Frame


unpack = msgspec.msgpack.Decoder(list[Heard]).decode


class navigation(_native.NavigationBlock):
    """Decode the satellites' navigation messages, for the detector to find the time and its place.

    It goes between the metric smoother and the SQM detector.

    Args:
        start_utc: When the samples were taken, to a year. It is needed only if they are over 18
            years old and hold GPS alone, whose week number repeats.
    """

    def __init__(self, *, start_utc: datetime | str | None = None) -> None:
        start = None if is_now(start_utc) else parse_start(start_utc)
        stated_gps_s = gps_s_of(start.timestamp()) if start else None
        super().__init__(_Listeners((mid_era_gps_s(), stated_gps_s)).decode)


class _Listeners:
    def __init__(self, dates: _Dates) -> None:
        self._dates, self._t_s = dates, -math.inf
        self._by_lock: dict[tuple[Id, int], _Listener | None] = {}

    def decode(self, setup: _native.Setup, states: _native.States) -> bytes:
        before = self._by_lock if states.end_s > self._t_s else {}  # or else it runs again
        self._by_lock, self._t_s, heard = {}, states.end_s, []
        for state in states.satellites:
            key = state.id, state.lock
            if key not in before:
                signal, prn = find_signal(setup.signals[state.id[0]].name), state.id[1]
                message = message_of(signal.name, prn)
                before[key] = _Listener(signal, prn, message, self._dates) if message else None
            self._by_lock[key] = listener = before[key]
            if listener:
                heard += listener.add(state)
        return msgspec.msgpack.encode(heard) if heard else b""


class _Listener:
    """Decodes one satellite, for as long as its carrier stays locked."""

    def __init__(self, signal: Signal, prn: int, message: Message, dates: _Dates) -> None:
        secondary = signal.data_component.secondary
        pattern = code_levels(secondary, prn) if secondary else np.ones(message.symbol_periods)
        self._finder, self._periods = SymbolFinder(pattern.astype(np.float32)), len(pattern)
        self._arguments = message, prn, *dates
        self._decoder, self._first_period = Decoder(*self._arguments), 0

    def add(self, state: _native.SatelliteState) -> list[Heard]:
        symbols = self._finder.add(state.first_period, state.symbols)
        if (first_period := self._finder.first_period) is None:
            return []
        if first_period != self._first_period:
            self._decoder, self._first_period = Decoder(*self._arguments), first_period
        frames = self._decoder.add(symbols)
        return [Heard(state.id, first_period + self._periods * f.first_symbol, f) for f in frames]
