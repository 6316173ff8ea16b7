"""Gathers records into RINEX epochs, and keeps the files whole whatever the disk does."""

import math
import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from ..._base.errors import InputError
from ..._base.files import AnyPath, OptionalPath, check_output
from ..._base.records import Record
from ..._base.text import tell
from ..._base.times import ROUNDING_S
from ..._model.orbits.ephemeris import ALMANAC, Ephemeris
from ..._model.orbits.rinex_writer import navigation_header, navigation_record
from ..._model.place import Place
from ..log import LogError, LogFile, Rotation
from ..sky_store import ephemeris_of
from .observations import CODES, POSITION_LABEL, Observations, position_text

Receivers = Sequence[Sequence[str]]  # the signals of each set of bands that share a sample clock

_LEAST_INTERVAL_S = 0.1  # between epochs; shorter integrations are thinned
_BAND_WAIT_S = 3.0  # for a radio's other band, whose records do not come in order
_CURRENT_S = 4 * 3600.0  # from an ephemeris's toe
_REMINDER_S = 60.0
_HEADER_BYTES = 4096  # at most


def paths_of(prefix: AnyPath, receivers: int = 1) -> list[Path]:
    """The navigation file, and each receiver's observation file."""
    if not isinstance(prefix, str | os.PathLike) or os.path.basename(prefix) in (
        "",
        "-",
        ".",
        "..",
    ):
        raise InputError(f"cannot begin RINEX files' names with {prefix!r}: give such as data/roof")
    endings = [".nav", ".obs", *(f"-{k + 1}.obs" for k in range(1, receivers))]
    return [Path(os.fspath(prefix) + ending) for ending in endings]


def check_rinex(
    prefix: AnyPath, receivers: Receivers, may_exist: bool, others: Iterable[OptionalPath]
) -> None:
    """Before any output is opened, so that a refusal costs none of them."""
    signals = [name for own in receivers for name in own if name in CODES]
    if not signals:
        raise InputError(f"RINEX needs one of {', '.join(CODES)}: monitor one, or drop --rinex")
    if len(set(signals)) < len(signals):
        raise InputError("RINEX has no room for one signal on two bands: give each its own run")
    named = [Path(one).resolve() for one in others if one]
    for path in paths_of(prefix, len(receivers)):
        if path.resolve() in named:
            raise InputError(
                f"--rinex would write {path}, which this run uses: choose another name"
            )
        check_output(path, may_exist or (path.is_file() and not path.stat().st_size), named)


class RinexWriter:
    """`add` never fails for the disk: `on_trouble` is told, and `close` raises the failure."""

    def __init__(
        self,
        prefix: AnyPath,
        receivers: Receivers,
        *,
        station: str,
        known: Iterable[Ephemeris] = (),
        overwrite: bool = False,
        rotation: Rotation | None = None,
        on_trouble: Callable[[str], object] = tell,
    ) -> None:
        with ExitStack() as stack:
            self._nav, *files = (
                stack.enter_context(
                    closing(
                        LogFile(path, overwrite=overwrite, rotation=rotation, on_trouble=on_trouble)
                    )
                )
                for path in paths_of(prefix, len(receivers))
            )
            self._stack = stack.pop_all()
        self._receivers = [
            _Receiver(file, Observations([name for name in own if name in CODES], station))
            for file, own in zip(files, receivers, strict=True)
        ]
        self._on_trouble, self._failure, self._remind_s = on_trouble, "", -math.inf
        self._restored = [one for one in known if one.message != ALMANAC]
        self._latest: dict[tuple[str, int, str], Ephemeris] = {}
        self._due: dict[tuple[str, int, str], Ephemeris] = {}  # until the disk takes them
        self._place: Place | None = None
        self._has_begun = self._has_tracked = False

    def add(self, records: list[Record]) -> None:
        for record in records:
            if record["type"] != "station":  # whose `t` may run ahead
                self._write_epochs(record["t"] - _BAND_WAIT_S * ("sample_t" in record))
            if record["type"] == "epoch":
                self._has_tracked = True
                for receiver in self._receivers:
                    receiver.add(record)
            elif record["type"] == "ephemeris":
                self._note(ephemeris_of(record))
                self._write_ephemerides()
            elif record["type"] == "position":
                self._note_position(record)

    def close(self) -> None:
        with self._stack:
            self._write_epochs(math.inf)
        if self._failure:
            raise OSError(f"{self._failure}; the RINEX files lack epochs")
        if self._has_tracked and not self._has_begun:
            name = self._receivers[0].file.name
            tell(
                f"{name} is empty, as no message gave the time and the week: that takes up to 36 s"
            )

    def _note(self, ephemeris: Ephemeris) -> None:
        key = ephemeris.system, ephemeris.prn, ephemeris.message
        if _issue(self._latest.get(key)) != _issue(ephemeris):
            self._latest[key] = self._due[key] = ephemeris

    def _note_position(self, fix: Record) -> None:
        is_first = self._place is None
        latitude_rad, longitude_rad = map(math.radians, (fix["latitude_deg"], fix["longitude_deg"]))
        self._place = Place(latitude_rad, longitude_rad, fix["height_m"])
        for receiver in self._receivers if is_first else ():
            with suppress(OSError), open(receiver.file.name, "r+b") as file:
                if (label := file.read(_HEADER_BYTES).find(f"{POSITION_LABEL}\n".encode())) > 0:
                    file.seek(label - 60)
                    file.write(position_text(self._place).encode())

    def _write_epochs(self, before_s: float) -> None:
        for receiver in self._receivers:
            for records in receiver.take(before_s):
                self._write_epoch(receiver, records)

    def _write_epoch(self, receiver: "_Receiver", records: list[Record]) -> None:
        gps_s, text = receiver.observations.epoch(records)
        if not self._write(
            receiver.file, text, lambda: receiver.observations.header(gps_s, self._place)
        ):
            receiver.observations.forget_locks()
        # The satellites' next broadcast of these is no news, and makes no record.
        for one in self._restored:
            key = one.system, one.prn, one.message
            if abs(one.toe_gps_s - gps_s) < _CURRENT_S and key not in self._latest:
                self._note(one)
        if self._due or not self._has_begun:
            self._write_ephemerides()
        self._restored, self._has_begun = [], True

    def _write_ephemerides(self) -> None:
        def heading() -> str:  # a part that begins in the middle of a run needs the older ones too
            older = (one for key, one in self._latest.items() if key not in self._due)
            return navigation_header() + _navigation_text(older)

        if self._write(self._nav, _navigation_text(self._due.values()), heading):
            self._due.clear()

    def _write(self, file: LogFile, text: str, heading: Callable[[], str]) -> bool:
        try:
            file.write(text.encode(), lambda: heading().encode(), is_block=True)
        except LogError as error:
            self._failure = str(error)
            if (now_s := time.monotonic()) >= self._remind_s:
                self._remind_s = now_s + _REMINDER_S
                self._on_trouble(f"{error}. RINEX IS LOSING EPOCHS: make room. Alerts still go out")
            return False
        return True


class _Receiver:
    def __init__(self, file: LogFile, observations: Observations) -> None:
        self.file, self.observations = file, observations
        self.waiting: dict[float, list[Record]] = {}  # by the samples' time
        self._written_s = -math.inf

    def add(self, epoch: Record) -> None:
        is_timed = epoch.get("receiver_gps_s") and epoch.get("pseudorange_m")
        if is_timed and epoch["signal"] in self.observations.signals:
            own_s: float = epoch["sample_t" if "sample_t" in epoch else "t"]
            self.waiting.setdefault(round(own_s, 4), []).append(epoch)

    def take(self, before_s: float) -> Iterable[list[Record]]:
        """The epochs whose records began before that `t`, in order."""
        while self.waiting and self.waiting[own_s := min(self.waiting)][0]["t"] < before_s:
            records = self.waiting.pop(own_s)
            if own_s + ROUNDING_S >= self._written_s + _LEAST_INTERVAL_S:
                self._written_s = own_s
                yield records


def _issue(ephemeris: Ephemeris | None) -> object:
    """An ephemeris's identity, less its time of sending, which changes when it is heard again."""
    return ephemeris and (ephemeris.toe_gps_s, ephemeris.issue, ephemeris.health)


def _navigation_text(ephemerides: Iterable[Ephemeris]) -> str:
    records = []
    for one in ephemerides:
        with suppress(ValueError):  # an orbit that the older form cannot hold
            records.append(navigation_record(one))
    return "".join(records)
