"""Which satellites of an orbit file send a signal, and on what orbit."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from ..._base.errors import InputError
from ..._model.messages import message_of
from ..._model.messages.encoder import in_force
from ..._model.orbits import Sky
from ..._model.orbits.ephemeris import Ephemeris
from ..._model.orbits.gps_time import gps_s_of
from ..._model.orbits.orbit import BROADCAST_VALID_S, Satellite
from ..._model.orbits.rinex import read_ephemerides
from ..._model.place import Position
from ..._model.signals import Signal
from .flight import FRESH_S, Array, Track

_QZSS_L1CA_FLAG = 0b10000  # which is set where L1C/B is sent instead


def _denies(ephemeris: Ephemeris, signal: Signal) -> bool:
    if signal.name in ("L1CA", "L1CB") and (ephemeris.system, ephemeris.message) == (
        "QZSS",
        "LNAV",
    ):
        return bool(ephemeris.health & _QZSS_L1CA_FLAG) == (signal.name == "L1CA")
    return ephemeris.is_tilted  # BeiDou's geostationary satellites have neither B1C nor B2a


def _to_send(records: Sequence[Ephemeris], signal: Signal, gps_s: float) -> Ephemeris | None:
    """The ephemeris to send, if any is usable. A fresh one of the signal's own message is best."""
    best = min(records, key=lambda one: abs(one.toe_gps_s - gps_s))
    if message := message_of(signal.name, best.prn):
        fresh = (one for one in records if abs(one.toe_gps_s - gps_s) <= FRESH_S)
        best = in_force(
            message, [one for one in fresh if one.message == message.name] or records, gps_s
        )
    is_usable = abs(best.toe_gps_s - gps_s) <= BROADCAST_VALID_S and not _denies(best, signal)
    return best if is_usable else None


def senders(
    orbits: str, position: Position, signal: Signal, prns: Sequence[int], start: datetime
) -> Iterator[tuple[int, Track, Ephemeris | None]]:
    """Without an ephemeris, the track is the rough one that elevations use."""
    sky = Sky(orbits, position)
    start_s = start.timestamp()
    start_gps_s = gps_s_of(start_s)
    sky.check_covers(start_s)
    records: dict[Satellite, list[Ephemeris]] = defaultdict(list)
    with suppress(InputError):  # the file has been read, so it is of another format
        for one in read_ephemerides(Path(orbits)):
            records[one.system, one.prn].append(one)
    # Only a satellite that sends the signal has such a record.
    shown = {key for key, own in records.items() if any(e.kind in signal.sent_with for e in own)}
    told_systems = {system for system, _ in shown}

    def broadcast_m(ephemeris: Ephemeris, times_s: Array) -> Array:
        return sky.place.local_m(
            [ephemeris.position_m(t) for t in (start_gps_s + times_s).tolist()]
        )

    def rough_m(prn: int, times_s: Array) -> Array:
        # The first time picks the orbit.
        return np.asarray(sky.track_m(signal, prn, [start_s, *(start_s + times_s).tolist()]))[1:]

    for prn in prns:
        satellite = signal.satellite(prn)
        if own := records.get(satellite):
            is_sender = satellite in shown or satellite[0] not in told_systems
            if is_sender and (ephemeris := _to_send(own, signal, start_gps_s)):
                yield prn, functools.partial(broadcast_m, ephemeris), ephemeris
        elif sky.track_m(signal, prn, [start_s]) is not None:
            yield prn, functools.partial(rough_m, prn), None
