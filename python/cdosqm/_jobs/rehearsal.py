"""What the monitor says of typical healthy skies, on a station that need not exist."""

import bisect
import math
import statistics
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._base.build import build_digest
from .._base.cache import Arrays, cached
from .._base.records import Record, number
from .._design.rules import FAST_WINDOW_S
from .._model.analytic import Requirement
from .._model.filters import Filter
from .._sources.simulator import Scenario, simulated_sky
from .quiet import quiet_blocks
from .simulated_epochs import watch_epochs

_SATELLITES, _DIFFUSE_AMPLITUDE = 7, 0.05
_SEEDS = (0, 1)  # of the skies: a satellite's echoes matter more than its noise
_STEP_DB = 1.0  # finer than so few satellites can tell


@dataclass(frozen=True)
class Outcome:
    is_protected: bool  # in most epochs
    error_bound_m: float | None  # the median
    reason: str | None  # the commonest, if it is not protected


@dataclass(frozen=True)
class Rehearsal:
    """The monitor is given `front_end` as its model. The noise passes `receiver` alone."""

    requirement: Requirement
    requirement_toml: str = field(repr=False)  # the same, as the monitor takes it
    rate_hz: float
    front_end: Filter
    antenna: Filter | None
    receiver: Filter
    metrics: str
    bin_edges_chips: tuple[float, ...]  # empty for the usual ones
    integration_s: float

    def at(self, cn0_dbhz: float) -> Outcome:
        def compute() -> Arrays:
            epochs = [one for seed in _SEEDS for one in self._settled_epochs(cn0_dbhz, seed)]
            bounds_m = [number(epoch, "error_bound_m") for epoch in epochs]
            reasons = Counter(
                epoch.get("reason") or epoch["unprotected_reason"]
                for epoch in epochs
                if not epoch["protected"]
            )
            return {
                "is_protected": np.array(2 * reasons.total() < len(epochs)),
                "bound_m": np.array(
                    statistics.median(math.inf if one is None else one for one in bounds_m)
                ),
                "reason": np.array("".join(text for text, _ in reasons.most_common(1))),
            }

        found = cached("rehearsal", (self, cn0_dbhz, build_digest()), compute)
        is_protected, bound_m = bool(found["is_protected"]), float(found["bound_m"])
        return Outcome(
            is_protected,
            round(bound_m, 3) if math.isfinite(bound_m) else None,
            None if is_protected else str(found["reason"]),
        )

    def least_protected_dbhz(self, weakest_dbhz: float, strongest_dbhz: float) -> float | None:
        steps_dbhz = np.arange(weakest_dbhz, strongest_dbhz + _STEP_DB / 2, _STEP_DB).tolist()
        first = bisect.bisect_left(steps_dbhz, True, key=lambda dbhz: self.at(dbhz).is_protected)
        return steps_dbhz[first] if first < len(steps_dbhz) else None

    def _settled_epochs(self, cn0_dbhz: float, seed: int) -> list[Record]:
        """Each satellite's first epoch with a full average. An untracked one is unprotected."""
        signal = self.requirement.signal
        prns = signal.groups[0].prns[:_SATELLITES]
        duration_s = self.integration_s * math.ceil(FAST_WINDOW_S / self.integration_s)
        scenario = Scenario(
            satellites=simulated_sky(
                signal.name,
                prns,
                cn0_dbhz=cn0_dbhz,
                diffuse=_DIFFUSE_AMPLITUDE,
                payloads=True,
                seed=seed,
            ),
            rate_hz=self.rate_hz,
            duration_s=duration_s,
            seed=seed,
            front_end=self.receiver,
            antenna=self.antenna,
        )
        with tempfile.TemporaryDirectory() as folder, quiet_blocks():
            path = Path(folder, "requirement.toml")
            path.write_text(self.requirement_toml, encoding="utf-8")
            records = watch_epochs(
                scenario,
                self.integration_s,
                front_end=self.front_end,
                metrics=self.metrics,
                bin_edges_chips=self.bin_edges_chips,
                requirement=path,
            )
        epochs = {
            record["prn"]: record
            for record in records
            if record["type"] == "epoch" and record["t"] > duration_s - self.integration_s / 2
        }
        untracked = {"protected": False, "reason": "it is not tracked"}
        return [epochs.get(prn, untracked) for prn in prns]
