"""Collects the epochs that a calibration is learned from."""

from array import array
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.records import Record, edge_values, number, numbers
from ..._base.times import parse_utc
from ..._model.orbits import Sky
from ..setup import Setup
from .model import LARGEST_VALUE

_WEAKEST_DBHZ = 30  # weaker epochs are near the loss of lock
_STRONGEST_DBHZ = 150  # only a damaged record says more
_BANDWIDTH_TOLERANCE_SHARE = 0.2  # it is measured to about a tenth
_LEAST_EPOCH_SHARE = 0.9  # of the integration time; a shorter epoch would inflate the sigmas
_LONGEST_STEP_EPOCHS = 2.5  # a track goes on over one missing epoch, but not over two
_BEFORE_ALERT_S = 10.0  # the fault may have been there so long already


@dataclass(frozen=True)
class Epochs:
    """One row each, in the order of time for each satellite."""

    prn: NDArray[np.float64]
    track: NDArray[np.float64]  # the same for an unbroken run of one satellite
    cn0_dbhz: NDArray[np.float64]
    elevation_deg: NDArray[np.float64]  # NaN if unknown
    cdos: NDArray[np.float64]
    sigmas: NDArray[np.float64]

    def where(self, chosen: NDArray[np.bool_]) -> "Epochs":
        return Epochs(*(getattr(self, one.name)[chosen] for one in fields(self)))


@dataclass
class SignalObservations:
    setup: Setup
    source: str
    rows: "array[float]" = field(default_factory=lambda: array("f"))
    alerted: Counter[int] = field(default_factory=Counter)
    before_alerts: set[int] = field(default_factory=set)  # numbers of rows
    count: int = 0
    echoes_removed: bool = True

    def epochs(self) -> Epochs:
        bins = self.setup.chain.bins.count
        table: NDArray[Any] = np.array(self.rows, np.float32).reshape(-1, 4 + 3 * bins)
        table = np.delete(table, list(self.before_alerts), axis=0)
        prn, track, cn0_dbhz, elevation_deg = table[:, :4].T
        return Epochs(
            prn, track, cn0_dbhz, elevation_deg, table[:, 4:-bins], np.tile(table[:, -bins:], 2)
        )


class Observations:
    """Takes the records of one source after another."""

    def __init__(
        self,
        sky: Sky | None,
        mask_deg: float,
        signals: list[str] | None = None,
        prns: list[int] | None = None,
    ) -> None:
        self._wanted_signals, self._wanted_prns = signals, prns
        self.signals: dict[str, SignalObservations] = {}
        self._sky, self._mask_deg = sky, mask_deg
        self._tracks: dict[tuple[str, str, int], tuple[int, float]] = {}
        self._track_count = 0
        self._recent: dict[tuple[str, str, int], deque[tuple[float, int]]] = defaultdict(deque)
        self._checked_sources: set[str] = set()

    def add(self, source: str, record: Record) -> None:
        for name, wanted in (("signal", self._wanted_signals), ("prn", self._wanted_prns)):
            if wanted and record.get(name, wanted[0]) not in wanted:
                return
        try:
            if record["type"] == "setup":
                self._add_setup(source, Setup.read(record))
            elif record["type"] == "epoch" and record["signal"] in self.signals:
                self._add_epoch(source, record)
        except _Refusal as refusal:
            raise InputError(str(refusal)) from None
        except (ValueError, KeyError, TypeError, OverflowError):
            return  # a damaged record costs one epoch

    def _add_setup(self, source: str, setup: Setup) -> None:
        known = self.signals.setdefault(setup.chain.signal.name, SignalObservations(setup, source))
        first = known.setup
        differences = {
            "sample rate": setup.chain.rate_hz != first.chain.rate_hz,
            "IF": setup.if_hz != first.if_hz,
            "bins": setup.chain.bins != first.chain.bins,
            "integration time": setup.integration_s != first.integration_s,
            "front end": source != known.source
            and abs(setup.bandwidth_hz - first.bandwidth_hz)
            > _BANDWIDTH_TOLERANCE_SHARE * first.bandwidth_hz,
        }
        for name, differs in differences.items():
            if differs:
                raise _Refusal(
                    f"{source} and {known.source} differ in their {name}: calibrate each alone"
                )

    def _add_epoch(self, source: str, epoch: Record) -> None:
        known, prn = self.signals[epoch["signal"]], epoch["prn"]
        setup = known.setup
        setup.chain.signal.group(prn)
        key, bins = (source, epoch["signal"], prn), setup.chain.bins.count
        recent = self._recent[key]
        while recent and not 0 <= epoch["t"] - recent[0][0] <= _BEFORE_ALERT_S:
            recent.popleft()
        if epoch["state"] == "alert":
            known.alerted[prn] += 1
            known.before_alerts.update(row for _, row in recent)
            return
        echoes = numbers(epoch.get("echo_bias", [0] * bins), bins)
        values = [
            *(edge_values(epoch) - echoes),
            *(edge_values(epoch, "_falling") - echoes),
            *edge_values(epoch, "_sigma"),
        ]
        elevation_deg = self._elevation_deg(source, epoch, setup)
        if (
            len(values) != 3 * bins
            or not (np.abs(values).max() < LARGEST_VALUE and min(values[-bins:]) > 0)
            or not _WEAKEST_DBHZ <= epoch["cn0_dbhz"] < _STRONGEST_DBHZ
            or epoch["integration_s"] < _LEAST_EPOCH_SHARE * setup.integration_s
            or elevation_deg < self._mask_deg
        ):
            return
        track, last_s = self._tracks.get(key, (0, -np.inf))
        if not 0 < epoch["t"] - last_s < _LONGEST_STEP_EPOCHS * setup.integration_s:
            track = self._track_count = self._track_count + 1
        self._tracks[key] = track, epoch["t"]
        known.rows.extend([prn, track, epoch["cn0_dbhz"], elevation_deg, *values])
        recent.append((epoch["t"], known.count))
        known.count += 1
        known.echoes_removed &= "echo_bias" in epoch

    def _elevation_deg(self, source: str, epoch: Record, setup: Setup) -> float:
        if not self._sky:
            logged = number(epoch, "elevation_deg")
            return np.nan if logged is None else logged
        if "utc" not in epoch:
            raise _Refusal(
                f"{source} does not say when it was recorded: leave out --orbits, or give --start"
            )
        time_s = parse_utc(epoch["utc"]).timestamp()
        if source not in self._checked_sources:
            self._checked_sources.add(source)
            try:
                self._sky.check_covers(time_s)
            except InputError as error:
                raise _Refusal(error) from None
        return (self._sky.look(setup.chain.signal, epoch["prn"], time_s) or (np.nan,))[0]


class _Refusal(Exception):
    """Bad input, as against a damaged record."""
