"""A source that is followed live: its state, its latest events, and what its plots need."""

from collections import deque
from dataclasses import dataclass, field

from ..._base.record_types import Acquired, Epoch, Key, Lost, typed
from ..._base.records import Record
from ..state.source import MOST_SATELLITES, SourceState
from ..state.view import SatelliteView
from ..state.words import Event, place_words, time_source_words
from .edge import Edge, mean_edge

HISTORY_S = 60.0  # of the FoT's plot
_AVERAGED_S = 2.0  # longer would draw a smoother edge, and show a change later
_FIX_LASTS_S = 20.0  # as long as its time does
_MOST_POINTS = 6000  # the whole history, for epochs of 10 ms
_MOST_AVERAGED_EPOCHS = 200  # and the whole average
_KEPT_EVENTS = 50  # as many as anyone scrolls through; the log has the rest


@dataclass
class _Trace:
    recent: deque[Epoch] = field(default_factory=lambda: deque(maxlen=_MOST_AVERAGED_EPOCHS))
    fots: deque[tuple[float, float | None]] = field(
        default_factory=lambda: deque(maxlen=_MOST_POINTS)
    )

    def add(self, record: Acquired | Epoch | Lost) -> None:
        if isinstance(record, Epoch):
            self.recent.append(record)
            while record.t - self.recent[0].t >= _AVERAGED_S:
                self.recent.popleft()
        self.fots.append((record.t, record.fot if isinstance(record, Epoch) else None))
        while record.t - self.fots[0][0] > HISTORY_S:
            self.fots.popleft()


class LiveStatus:
    """Takes one source's records, each with the wall time at which it came."""

    def __init__(self) -> None:
        self.state = SourceState()
        self.events: deque[Event] = deque(maxlen=_KEPT_EVENTS)
        self._traces: dict[Key, _Trace] = {}

    def add(self, fields: Record | None, now_s: float) -> None:
        """None stands for a message that is no record."""
        if fields is None:
            self.state.counts["garbled"] += 1
            return
        record = typed(fields)
        self.events += self.state.add(record, now_s)
        if self.state.sequence.has_restarted or len(self._traces) > MOST_SATELLITES:
            self._traces.clear()
        if isinstance(record, Acquired | Epoch | Lost):
            self._traces.setdefault(record.key, _Trace()).add(record)

    def health(self) -> list[str]:
        """Short phrases, as last heard."""
        beat, facts = self.state.heartbeat, [f"{self.state.sequence.t_s:.0f} s"]
        if beat.headroom is not None:
            facts.append(f"headroom {beat.headroom:.0%}")
        if beat.bandwidth_hz:
            facts.append(f"bandwidth {beat.bandwidth_hz / 1e6:.1f} MHz")
        if (fix := self.state.position) or beat.utc_source:
            facts.append(time_source_words(beat))
        if fix:
            is_old = self.state.sequence.t_s - fix.t > _FIX_LASTS_S
            facts.append(f"{'last seen ' * is_old}at {place_words(fix)}")
        if garbled := self.state.counts["garbled"]:
            facts.append(f"{garbled} garbled")
        for name, state in beat.stations.items():
            lag_s = beat.lag_s.get(name)
            facts.append(f"{name} {state}" + ("" if lag_s is None else f" (lag {lag_s:.1f} s)"))
        return facts

    def fots(self, key: Key) -> list[tuple[float, float | None]]:
        return list(self._traces.get(key, _Trace()).fots)

    def edge(self, satellite: SatelliteView) -> Edge | None:
        if not (satellite.epoch and (trace := self._traces.get(satellite.key))):
            return None
        setup = self.state.setups.get(satellite.key[0])
        return mean_edge(list(trace.recent), setup, satellite.alert_edges == "sent")
