"""The symbols that a satellite sends."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..orbits.conversion import converted, on_grid
from ..orbits.ephemeris import FIRST_WEEKS, Ephemeris, system_lag_s
from ..orbits.orbit import GPS_AHEAD_S, WEEK_S
from .contents import KLOBUCHAR, values_of
from .description import Message, Values

_GALILEO_VALID_S = 4 * 3600.0


def in_force(message: Message, ephemerides: Sequence[Ephemeris], gps_s: float) -> Ephemeris:
    """The one of a satellite's records that it would send then."""

    def rank(one: Ephemeris) -> tuple[bool, float, bool]:
        age_s = gps_s - one.toe_gps_s
        # Galileo sends a record only after its toe, and some receivers insist on that.
        is_untimely = one.system == "Galileo" and not 0 <= age_s < _GALILEO_VALID_S
        return is_untimely, abs(age_s), one.message != message.name

    return min(ephemerides, key=rank)


def encode(
    message: Message,
    ephemerides: Sequence[Ephemeris],
    from_gps_s: float,
    count: int,
    klobuchar: Sequence[float] | None = None,
) -> NDArray[np.int8]:
    """From a symbol's start on, with +1 for logic 0. The records may be of any of its messages."""
    system, prn = ephemerides[0].system, ephemerides[0].prn
    lag_s, frame_s, size = system_lag_s(system), message.frame_ms // 1000, message.framing.symbols
    first_symbol = round((from_gps_s - lag_s - message.start_s) * 1000 / message.symbol_ms)
    first = first_symbol // size - 1  # CNAV's convolutional code needs the frame before
    shared: Values = {
        "data_id": 3 if system == "QZSS" else 1,
        "leap_s": GPS_AHEAD_S,
        "next_leap_s": GPS_AHEAD_S,
        "leap_day": 7,  # the last leap second ended a Saturday
    }
    if klobuchar is not None:
        shared.update(zip(KLOBUCHAR, klobuchar, strict=True))
    frames = []
    try:
        for number in range(first, (first_symbol + count - 1) // size + 1):
            own_s = number * frame_s + message.start_s
            week, week_s = divmod(own_s, int(WEEK_S))
            place = week_s // frame_s % len(message.cycle)
            one = in_force(message, ephemerides, own_s + lag_s - place * frame_s)
            values = _values(message, one) | shared
            values["week"] = week - FIRST_WEEKS[system]
            values["week_s"] = (week_s + message.time_lead_s) % WEEK_S
            pages, data = message.cycle[place], 0
            for page in (message.header, *(pages if isinstance(pages, tuple) else [pages])):
                data |= page.pack(values) if page else 0
            frames.append(data)
    except ValueError as error:
        raise InputError(
            f"{message.name} cannot carry the record of {system} {prn}, since {error}: "
            "give orbits that a satellite has broadcast"
        ) from None
    symbols = (1 - 2 * message.framing.write(frames, first).astype(np.int8)).reshape(-1, size)
    pattern = message.framing.pattern(prn)
    known = np.flatnonzero(pattern)
    symbols[:, known] = pattern[known]
    return symbols.ravel()[first_symbol - first * size :][:count]


@functools.lru_cache(256)
def _values(message: Message, one: Ephemeris) -> Values:
    return values_of(on_grid(converted(one, message.name), message.toe_step_s))
