"""Decodes one satellite's soft symbols into frames, and keeps only what passes its checks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from ..orbits.ephemeris import ALMANAC, FIRST_WEEKS, HEALTH_BITS, Ephemeris, system_lag_s
from ..orbits.orbit import WEEK_S
from ..signals import SIGNALS
from .contents import KLOBUCHAR, ephemeris_of
from .description import Message, Page, Soft, Values

_WEEK_MS = round(1000 * WEEK_S)
_LNAV_WEEKS, _STATED_WITHIN_WEEKS = 1024, 53
_PAGES_WITHIN_MS = 600_000  # far sooner than any issue number comes round
_ALMANAC_WITHIN_MS = 29_000  # one almanac's halves are at most 28 s apart; two almanacs', 32 s
_PARITY_DISTANCE = 4  # the fewest wrong bits that a word of LNAV can hide


@dataclass(frozen=True, slots=True)
class Frame:
    first_symbol: int  # counted from the decoder's first
    week_s: float | None  # GPS time by the satellite's clock, as that symbol began
    week: int | None
    polarity: int  # -1 if the symbols came inverted
    is_healthy: bool | None = None  # of the signal, as last broadcast
    ephemeris: Ephemeris | None = None  # if this frame completes a new one
    almanacs: tuple[Ephemeris, ...] = ()  # likewise
    klobuchar: tuple[float, ...] | None = None
    leap_s: int | None = None  # GPS time less UTC


class Decoder:
    """The dates serve only to settle LNAV's week.

    The week nearest `near_gps_s` is taken, so that must be right to within nine years. An earlier
    week that fits is taken instead if it is within a year of `stated_gps_s`.
    """

    def __init__(
        self, message: Message, prn: int, near_gps_s: float, stated_gps_s: float | None = None
    ) -> None:
        self._message, self._prn, self._near_gps_s = message, prn, near_gps_s
        self._stated_gps_s = stated_gps_s
        self._system = SIGNALS[message.signal].group(prn).system
        self._lag_ms = round(1000 * system_lag_s(self._system))
        self._symbol_ms, self._frame_ms = message.symbol_ms, message.frame_ms
        self._pattern = message.framing.pattern(prn)
        self._least_match = np.count_nonzero(self._pattern) - 2 * message.framing.sync_errors
        self._soft: Soft = np.zeros(0)
        self._first = 0  # the number of the first symbol held
        # The stream's start is in the system's own time. Other times in ms count from it.
        self._start_week_ms: int | None = None  # what the last frame that told the time implies
        self._is_time_sure = False
        self._start_ms: int | None = None  # the same since 1980, once the week is known
        self._last_ms: int | None = None  # of the last frame
        self._pages: dict[Page, tuple[int, Values]] = {}
        self._readings: dict[tuple[Page, float | None], Values] = {}
        self._health: int | None = None
        self._ephemeris: Ephemeris | None = None
        self._almanacs: dict[int, Ephemeris] = {}

    def add(self, symbols: ArrayLike) -> list[Frame]:
        """The next symbols, of any scale and sign, with 0 for each that was lost."""
        framing = self._message.framing
        soft = self._soft = np.concatenate([self._soft, symbols])
        starts = len(soft) - framing.symbols + 1
        if starts <= 0:
            return []
        soft[~np.isfinite(soft)] = 0
        match = np.correlate(np.sign(soft[: starts + len(self._pattern) - 1]), self._pattern)
        frames, used = [], 0
        for start in (np.abs(match) >= self._least_match).nonzero()[0].tolist():
            if start < used:
                continue
            polarity = 1 if match[start] > 0 else -1
            upright = polarity * soft[start : start + framing.symbols]
            data = framing.read(upright)
            if data is not None and (frame := self._frame(data, start, polarity, upright)):
                frames.append(frame)
                used = start + framing.symbols
        used = max(used, starts)
        self._soft, self._first = soft[used:].copy(), self._first + used
        return frames

    def _frame(self, data: int, start: int, polarity: int, soft: Soft) -> Frame | None:
        message, first = self._message, self._first + start
        at_ms = first * self._symbol_ms
        pages = {
            page: page.unpack(data)
            for page in message.ephemeris + message.others
            if page.fits(data)
        }
        told = message.header.unpack(data) if message.header else {}
        for values in pages.values():
            told |= {name: values.pop(name) for name in ("prn", "week_s") if name in values}
        if told.get("prn", self._prn) % 64 != self._prn % 64 or told.get("week_s", 0) >= WEEK_S:
            return None
        self._follow_time(at_ms, told.get("week_s"))
        for page, values in pages.items():
            if self._is_believed(page, values, soft):
                told |= values
                self._keep(page, values, at_ms)
        if "week" in told:
            self._set_week(at_ms, int(told["week"]))
        if "health" in told:
            self._health = int(told["health"])
        week = week_s = ephemeris = None
        almanacs = self._new_almanacs(data, at_ms, soft)
        if self._is_time_sure and self._start_week_ms is not None:
            week_s = (self._start_week_ms + at_ms + self._lag_ms) % _WEEK_MS / 1000
        if (now_gps_s := self._gps_s(at_ms)) is not None:
            week, ephemeris = int(now_gps_s // WEEK_S), self._new_ephemeris(at_ms, now_gps_s)
        flags = HEALTH_BITS[self._system, message.name][message.signal]
        klobuchar = tuple(told.get(name, 0.0) for name in KLOBUCHAR)
        # Simulators send zeros for UTC, though no system has agreed with it since 2008.
        blank_s = system_lag_s(self._system)
        leap_s = told.get("leap_s", blank_s)
        return Frame(
            first_symbol=first,
            week_s=week_s,
            week=week,
            polarity=polarity,
            is_healthy=None if self._health is None else not self._health & flags,
            ephemeris=ephemeris,
            almanacs=almanacs,
            klobuchar=klobuchar if any(klobuchar) else None,
            leap_s=None if leap_s == blank_s else int(leap_s),
        )

    def _follow_time(self, at_ms: int, told_s: float | None) -> None:
        """A time that has no CRC, or that contradicts the last, waits for another to agree."""
        is_first = self._start_week_ms is None
        if self._last_ms is not None and (at_ms - self._last_ms) % self._frame_ms:
            self._is_time_sure, self._start_ms = False, None  # symbols have slipped
            self._pages.clear()
        self._last_ms = at_ms
        if told_s is None:
            return
        start_ms = (1000 * (int(told_s) - self._message.time_lead_s) - at_ms) % _WEEK_MS
        if start_ms == self._start_week_ms:
            self._is_time_sure = True
            return
        self._start_week_ms, self._start_ms = start_ms, None
        self._is_time_sure = is_first and self._message.framing.has_crc
        if not is_first:
            self._pages.clear()  # whose ages are no longer known

    def _set_week(self, at_ms: int, week: int) -> None:
        assert self._start_week_ms is not None  # a week comes with the time in it
        week += FIRST_WEEKS[self._system]
        if self._message.name == "LNAV":
            turns = round((self._near_gps_s / WEEK_S - week) / _LNAV_WEEKS)
            if self._stated_gps_s is not None:
                ahead = self._stated_gps_s / WEEK_S - week
                stated_turns = round(ahead / _LNAV_WEEKS)
                if abs(ahead - _LNAV_WEEKS * stated_turns) < _STATED_WITHIN_WEEKS:
                    turns = stated_turns if 0 <= stated_turns < turns else turns
            week += _LNAV_WEEKS * max(turns, 0)
        self._start_ms = week * _WEEK_MS + (self._start_week_ms + at_ms) % _WEEK_MS - at_ms

    def _gps_s(self, at_ms: int) -> float | None:
        if self._start_ms is None or not self._is_time_sure:
            return None
        return (self._start_ms + at_ms + self._lag_ms) / 1000

    def _is_believed(self, page: Page, values: Values, soft: Soft) -> bool:
        """Parity misses one garbled word in 64, so a page without a CRC must come twice alike.

        The very first page need not, if too few of its symbols are weak to hide an error.
        """
        if self._message.framing.has_crc:
            return True
        key = page, values.get("prn")
        before, self._readings[key] = self._readings.get(key), dict(values)
        if before is not None:
            return values == before
        sizes = np.sort(np.abs(soft))
        return bool(sizes[_PARITY_DISTANCE - 1] > sizes[len(sizes) // 2] / 2)

    def _keep(self, page: Page, values: Values, at_ms: int) -> None:
        values.pop("week", None)  # which may change within an issue, like the health
        values.pop("health", None)
        if (pair := self._message.pair) and page is pair[1]:
            first_ms, first = self._pages.get(pair[0], (None, {}))
            if first_ms != at_ms - self._frame_ms:
                return
            values["issue"] = first["issue"]
        self._pages[page] = at_ms, values

    def _joined(self, pages: Sequence[Page], since_ms: int) -> Values | None:
        joined: Values = {}
        for page in pages:
            at_ms, values = self._pages.get(page, (since_ms - 1, {}))
            if at_ms < since_ms or any(values[k] != joined[k] for k in values.keys() & joined):
                return None
            joined |= values
        return joined

    def _new_ephemeris(self, at_ms: int, now_gps_s: float) -> Ephemeris | None:
        values = self._joined(self._message.ephemeris, at_ms - _PAGES_WITHIN_MS)
        if values is None or self._health is None:
            return None
        values["health"] = self._health
        try:
            new = ephemeris_of(values, self._system, self._prn, self._message.name, now_gps_s)
        except ValueError:
            return None
        if new == self._ephemeris:
            return None
        self._ephemeris = new
        return replace(new, sent_gps_s=now_gps_s)

    def _new_almanacs(self, data: int, at_ms: int, soft: Soft) -> tuple[Ephemeris, ...]:
        found, now_gps_s = [], self._gps_s(at_ms)
        for pages in self._message.almanacs:
            page = next((one for one in pages if one.fits(data)), None)
            if not page or not self._is_believed(page, own := page.unpack(data), soft):
                continue
            self._pages[page] = at_ms, own
            values = self._joined(pages, at_ms - _ALMANAC_WITHIN_MS)
            if not values or not (prn := int(values["prn"])) or now_gps_s is None:
                continue
            system = "GPS" if self._system == "QZSS" else self._system
            values["week"] = values.get("week", 0) + FIRST_WEEKS[system]
            try:
                new = ephemeris_of(
                    values, system, prn, ALMANAC, now_gps_s, self._message.almanac_weeks
                )
            except ValueError:
                continue
            if new != self._almanacs.get(prn):
                self._almanacs[prn] = new
                found.append(new)
        return tuple(found)
