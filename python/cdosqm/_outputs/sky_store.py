"""What a station has learned of the satellites, kept between runs."""

import zlib
from collections.abc import Callable
from pathlib import Path

import msgspec

from .._base.errors import InputError
from .._base.files import AnyPath, read_bytes, write_atomically
from .._base.records import Record
from .._base.text import tell
from .._base.times import has_gnss_time, origin_s
from .._model.orbits.ephemeris import Ephemeris
from .._model.orbits.orbit import GPS_START_S

_NAME, _VERSION = "sky.json", 1
_LARGEST_FILE_MIB = 16
_REMEMBERED_S = 28 * 86400.0  # a PRN may pass to a satellite that sends other signals
_FIRST_SAVE_S, _SAVES_APART_S = 60.0, 600.0  # more often would wear a flash card


class _Sky(msgspec.Struct):
    ephemerides: list[Ephemeris]  # and almanacs
    heard: list[tuple[str, int, float]]  # a signal, a PRN and a Unix time


class _File(msgspec.Struct):
    version: int
    crc32: int  # a changed digit would still give an orbit, and could mask a satellite
    sky: msgspec.Raw


def ephemeris_of(record: Record) -> Ephemeris:
    return msgspec.convert(record["ephemeris"], Ephemeris)


class SkyStore:
    """The folder is one that an `AlertStore` holds. No fault of the file stops a run."""

    def __init__(self, folder: AnyPath, on_trouble: Callable[[str], object]) -> None:
        self._path, self._on_trouble = Path(folder, _NAME), on_trouble
        sky = self._load()
        self._ephemerides = {(one.system, one.prn, one.message): one for one in sky.ephemerides}
        self._heard_s = {(signal, prn): time_s for signal, prn, time_s in sky.heard}
        self._heard_t_s: dict[tuple[str, int], float] = {}  # in this run, whose time may yet change
        self._last: Record = {}
        self._save_t_s, self._has_news, self._is_failing = _FIRST_SAVE_S, False, False

    @property
    def ephemerides(self) -> list[Ephemeris]:
        return list(self._ephemerides.values())

    def heard(self, start_s: float | None) -> set[tuple[str, int]]:
        """The satellites heard near that Unix time. A run without one follows the last run."""
        near_s = max(self._heard_s.values(), default=0) if start_s is None else start_s
        return {key for key, time_s in self._heard_s.items() if _are_near(time_s, near_s)}

    def add(self, records: list[Record]) -> None:
        for record in records:
            if record["type"] == "epoch":
                self._heard_t_s[record["signal"], record["prn"]] = record["t"]
            elif record["type"] in ("ephemeris", "almanac"):
                one = ephemeris_of(record)
                self._ephemerides[one.system, one.prn, one.message] = one
            else:
                continue
            self._last, self._has_news = record, True
        if self._has_news and self._last["t"] >= self._save_t_s:
            self._save_t_s = self._last["t"] + _SAVES_APART_S
            self._save()

    def close(self) -> None:
        self._on_trouble = tell  # no more records go out
        if self._has_news:
            self._save()

    def _load(self) -> _Sky:
        try:
            if self._path.exists():
                content = read_bytes(self._path, "the state file", _LARGEST_FILE_MIB)
                stored = msgspec.json.decode(content, type=_File)
                if (stored.version, stored.crc32) != (_VERSION, zlib.crc32(bytes(stored.sky))):
                    raise ValueError
                return msgspec.json.decode(stored.sky, type=_Sky)
        except (ValueError, InputError, RecursionError, msgspec.MsgspecError):
            self._on_trouble(
                f"{self._path} is damaged, or of a later release: "
                "the orbits are learned anew from the satellites"
            )
        return _Sky([], [])

    def _save(self) -> None:
        if (start_s := origin_s(self._last)) is not None:
            self._heard_s |= {key: start_s + t_s for key, t_s in self._heard_t_s.items()}
            if has_gnss_time(self._last):  # a wrong clock must not erase anything
                self._forget(start_s + self._last["t"])
        heard = [(*key, time_s) for key, time_s in self._heard_s.items()]
        if not (heard or self._ephemerides):
            return
        sky = msgspec.json.encode(_Sky(self.ephemerides, heard))
        try:
            content = msgspec.json.encode(_File(_VERSION, zlib.crc32(sky), msgspec.Raw(sky)))
            write_atomically(self._path, content)
            self._has_news = self._is_failing = False
        except OSError as error:
            if not self._is_failing:
                self._on_trouble(f"{error}; make room, or the next start will be slower")
            self._is_failing = True

    def _forget(self, now_s: float) -> None:
        self._heard_s = {key: s for key, s in self._heard_s.items() if _are_near(s, now_s)}
        self._ephemerides = {
            key: one
            for key, one in self._ephemerides.items()
            if _are_near(one.toe_gps_s + GPS_START_S, now_s)
        }


def _are_near(one_s: float, other_s: float) -> bool:
    return abs(one_s - other_s) < _REMEMBERED_S
