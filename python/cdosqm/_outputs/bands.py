"""One heartbeat for several monitors."""

from collections.abc import Sequence

from .._base.records import Record
from .._base.times import TIME_FIELDS
from .broadcast import topic
from .standing import follow

_SILENT_S = 2.5  # two heartbeats are missing
_PERIOD_S = 0.999  # of heartbeats, less rounding
_STANDING = {"alerts": "alert", "withdrawn": "withdrawn"}  # a heartbeat's lists, and their records


class _Band:
    def __init__(self, number: int) -> None:
        self.name = f"input {number}"
        self.beat: Record = {}
        self.was_silent = False
        self._standing: dict[bytes, bytes] = {}

    def add(self, record: Record) -> None:
        if record["type"] != "heartbeat":
            return follow(self._standing, [(topic(record), b"")])
        self.beat, self.name = record, ",".join(record["signals"]) or self.name
        self._standing = {
            f"{kind}.{name}".encode(): b"" for of, kind in _STANDING.items() for name in record[of]
        }

    def listed(self, kind: str) -> list[str]:
        """A band's last heartbeat may be older than an alert, which must not seem to have ended."""
        parts = (name.decode().partition(".") for name in self._standing)
        return [satellite for own, _, satellite in parts if own == kind]


class Bands:
    """One monitor sets the pace. Another takes over when a heartbeat is overdue."""

    def __init__(self, count: int) -> None:
        self._bands = [_Band(number) for number in range(count)]
        self._leader, self._beat_s = -1, -1.0

    def add(self, index: int, record: Record) -> None:
        self._bands[index].add(record)

    def beat(self, senders: Sequence[int]) -> list[Record]:
        """What to publish now that these have each added a heartbeat, all of one time."""
        first = self._bands[senders[0]].beat
        if self._leader not in senders and first["t"] - self._beat_s < _PERIOD_S:
            return []
        self._leader, self._beat_s = senders[0], first["t"]
        live = [one for one in self._bands if one.beat and first["t"] - one.beat["t"] < _SILENT_S]
        beats, merged = [one.beat for one in live], dict(first)
        for name in ("signals", "satellites", "missing"):
            if any(name in one for one in beats):
                merged[name] = [item for one in beats for item in one.get(name, ())]
        for name, total in (
            *(("tracked", sum), ("notches", sum)),
            *(("bandwidth_hz", min), ("headroom", min), ("load", max)),
        ):
            known = [one[name] for one in beats if one.get(name) is not None]
            merged[name] = total(known) if known else None
        for name, kind in _STANDING.items():  # which a silent band has not ruled out
            merged[name] = [item for one in self._bands for item in one.listed(kind)]
        # Two monitors may have the same signals, and the silent one must not be hidden.
        merged["bands"] = {one.name: "live" for one in live} | {
            one.name: "silent" for one in self._bands if one not in live
        }
        return [*self._events(first, live), merged]

    def _events(self, beat: Record, live: list[_Band]) -> list[Record]:
        common = {
            k: v for k, v in beat.items() if k in ("v", "type", "seq", "station", *TIME_FIELDS)
        }
        events = []
        for one in self._bands:
            if one.beat and one.was_silent != (one not in live):
                one.was_silent = not one.was_silent
                news = "is silent, and is not monitored" if one.was_silent else "is live again"
                detail = f"the band of {one.name} {news}"
                events.append(common | {"type": "station", "event": "band", "detail": detail})
        return events
