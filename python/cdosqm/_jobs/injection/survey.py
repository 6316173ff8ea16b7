"""One run of the monitor, which also gives each satellite's path."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
from gnuradio import blocks

from ... import _native
from ..._base.errors import InputError
from ..._base.records import Record
from ..._model.filters import parse_filter
from ..._model.signals import find_signal
from ..._monitor.hierarchy import _block_s
from ..._monitor.stages import cdo_accumulator, metric_smoother
from ..._sources.recordings import Recording
from ..._sources.recordings.source import recording_source
from ..._sources.simulator.replica import Array, Replica, Tabulated
from ..feeds import Feed
from ..quiet import quiet_blocks
from ..run import Run

_STATE_BLOCKS = 2  # 20 ms, in which a carrier loop of 18 Hz keeps to a straight line
_DIVERGENCE_S = 1.0  # on each side: code less carrier is taken as straight for so long
_MARGIN_S = 0.01  # by which a path goes on beyond its ends
_UNMARKED_GAP_S = 2e-3  # on each side: the tracker places it no better
_SHORTEST_STRETCH_S = 0.04  # two states
_HIGHEST_HZ = 20.46e6  # as far as a `setup` record gives the response
_TAPER_SHARE = 0.15  # of that band, or its end would ring for ever
_STEP_HZ = 50e3  # follows a delay of some microseconds

_State = tuple[float, float, float, float, float]  # time, code delay, cycles, Doppler and C/N0


@dataclass(frozen=True)
class Lock:
    replica: Replica
    span: range  # of samples
    cn0_hz: float


def breaks(recording: Recording) -> dict[int, float | None]:
    """The seconds that metadata says are lost, or None if unknown, by the sample that follows."""
    runs = recording._only.stream.runs
    firsts = accumulate(run.samples or 0 for run in runs)
    return {
        first: run.missing_s
        for first, run in zip(firsts, runs[1:], strict=False)
        if run.missing_s != 0
    }


class Survey:
    """`settings` are the monitor's. Paths are kept for one PRN, or for all."""

    def __init__(
        self, recording: Recording, settings: dict[str, Any], prn: int | None = None
    ) -> None:
        stream = recording._only.stream
        if stream.is_pipe:
            raise InputError("the samples are read several times: write them to a file first")
        self.recording, self._prn = recording, prn
        self._states: dict[tuple[str, int], dict[int, list[_State]]] = {}
        self.records: list[Record] = []
        with quiet_blocks():
            feed = Feed(recording_source(recording), None, recording.settings | settings, ())
            run = Run([feed], {}, {}, self.records.append)
            (watcher,) = run._monitors
            block_s = _block_s(settings.get("integration_s", 1.0))
            self._state_s = _STATE_BLOCKS * block_s
            branch = [
                cdo_accumulator(integration_s=self._state_s),
                metric_smoother(metrics="cdo1"),
                _native.NavigationBlock(self._keep),
            ]
            watcher.connect(watcher._tracker, *branch, blocks.null_sink(1))
        run.execute()
        watcher.disconnect_all()
        for block in branch:
            if block.error():
                raise RuntimeError(block.error())
        self.samples = watcher.samples_done()
        self._unbroken = list(self._between_gaps())
        for record in self.records:
            if record.get("event") == "tuning":
                mirrored = "with" if record["conjugate"] else "without"
                raise InputError(
                    f"the tuning is not as stated: give --if {record['if_hz']:.0f}, "
                    f"{mirrored} --conjugate"
                )

    @property
    def gaps(self) -> int:
        return len(self._unbroken) - 1

    def _between_gaps(self) -> Iterator[tuple[range, float]]:
        """Each stretch's samples, and how far the monitor's `t` is ahead of their count."""
        rate_hz, marked, first, lost = self.recording.rate_hz, breaks(self.recording), 0, 0
        for gap in sorted((r for r in self.records if r["type"] == "gap"), key=lambda r: r["t"]):
            at, doubt = round(gap["t"] * rate_hz) - lost, round(_UNMARKED_GAP_S * rate_hz)
            if gap["found_by"] == "tag":  # the record's times are rounded
                at, doubt = min((abs(sample - at), sample) for sample in marked)[1], 0
            yield range(first, at - doubt), lost / rate_hz
            first = at + doubt
            if gap["missing_s"] is not None:
                lost += round((marked[at] or 0) * rate_hz)
        yield range(first, self.samples), lost / rate_hz

    def unbroken(self, settings: dict[str, Any]) -> "Survey":
        """Itself, or a survey of its longest stretch without a gap."""
        if not self.gaps:
            return self
        span = max((span for span, _ in self._unbroken), key=len)
        carrier, rate_hz = self.recording._only, self.recording.rate_hz
        if len(span) < _SHORTEST_STRETCH_S * rate_hz:
            raise InputError(
                f"samples were lost so often that no {_SHORTEST_STRETCH_S:g} s are whole: "
                "record at a lower rate, or to a faster disk"
            )
        stream = carrier.stream.excerpt(span.start / rate_hz, len(span) / rate_hz)
        part = Recording(self.recording.path, [replace(carrier, stream=stream)])
        return Survey(part, settings, self._prn).unbroken(settings)

    def _keep(self, setup: _native.Setup, states: _native.States) -> bytes:
        for one in states.satellites:
            if self._prn in (None, one.id[1]):
                locks = self._states.setdefault((setup.signals[one.id[0]].name, one.id[1]), {})
                locks.setdefault(one.lock, []).append(
                    (states.end_s, one.code_delay_s, one.carrier_cycles, one.doppler_hz, one.cn0_hz)
                )
        return b""

    def setup(self, signal: str) -> Record:
        """The signal's last `setup` record, with a measured response if any has one."""
        setups = [r for r in self.records if r["type"] == "setup" and r["signal"] == signal]
        if not setups:
            raise InputError(
                f"no {signal} satellite was tracked for long enough: record for longer"
            )
        return ([one for one in setups if one["response"]] or setups)[-1]

    def response(self, signal: str) -> Tabulated:
        """The station's response without its delay: as measured, or else the monitor's model."""
        setup, top_hz = self.setup(signal), min(_HIGHEST_HZ, self.recording.rate_hz)
        hz = np.linspace(-top_hz, top_hz, 2 * round(top_hz / _STEP_HZ) + 1)
        if columns := setup["response"]:
            gains = np.array(columns["gain"]) * np.exp(1j * np.radians(columns["phase_deg"]))
            gains = Tabulated(np.array(columns["frequency_hz"]), gains).response(hz)
        else:
            is_file = setup["front_end"].startswith("measured")
            name = f"butterworth:{setup['bandwidth_hz']}" if is_file else setup["front_end"]
            gains, middle = parse_filter(name).response(hz), len(hz) // 2
            gains = gains * np.exp(-1j * np.angle(gains[middle + 1]) * hz / hz[middle + 1])
        taper = np.sin(np.pi / 2 * np.minimum((1 - np.abs(hz) / top_hz) / _TAPER_SHARE, 1)) ** 2
        return Tabulated(hz, gains * taper)

    def _paths(self, name: str, prn: int) -> Iterator[tuple[range, Array]]:
        """The states of each lock in each stretch, with times by the count of samples."""
        locks = [np.array(states) for states in self._states.get((name, prn), {}).values()]
        for span, lost_s in self._unbroken:
            for states in locks:
                ends = np.round((states[:, 0] - lost_s) * self.recording.rate_hz)
                if len(own := states[(span.start < ends) & (ends <= span.stop)]) > 1:
                    yield span, own - [lost_s, lost_s, 0, 0, 0]

    def locks(self, name: str, prn: int) -> Iterator[Lock]:
        """A satellite's locks. No lock spans a gap."""
        signal, rate_hz, done = find_signal(name), self.recording.rate_hz, 0
        for span, states in self._paths(name, prn):
            times_s, delays_s, cycles, dopplers_hz, cn0s_hz = states.T
            first = max(round((times_s[0] - self._state_s) * rate_hz), done, span.start)
            done = round(times_s[-1] * rate_hz)
            if span.stop - done <= self._state_s * rate_hz:
                done = span.stop
            ends_s = np.array([first / rate_hz - _MARGIN_S, done / rate_hz + _MARGIN_S])
            ends = cycles[[0, -1]] + dopplers_hz[[0, -1]] * (ends_s - times_s[[0, -1]])
            path_s, path = np.r_[ends_s[0], times_s, ends_s[1]], np.r_[ends[0], cycles, ends[1]]
            # The carrier has a thousandth of the code loop's noise.
            divergence_s = _smoothed(times_s, delays_s + cycles / signal.carrier_hz, path_s)
            delays_s = divergence_s - path / signal.carrier_hz
            replica = Replica(signal, prn, rate_hz, self.recording.if_hz, path_s, delays_s, path)
            yield Lock(replica, range(first, done), float(np.median(cn0s_hz)))


def _smoothed(times_s: Array, values: Array, at_s: Array) -> Array:
    """By straight lines through the values near each of a few times."""
    knots_s = np.linspace(at_s[0], at_s[-1], int(np.ptp(at_s) / _DIVERGENCE_S) + 2)
    fitted = []
    for t_s in knots_s:
        near = slice(*np.searchsorted(times_s, [t_s - _DIVERGENCE_S, t_s + _DIVERGENCE_S]))
        fitted.append(np.polyfit(times_s[near] - t_s, values[near], 1)[1])
    return np.asarray(np.interp(at_s, knots_s, fitted))
