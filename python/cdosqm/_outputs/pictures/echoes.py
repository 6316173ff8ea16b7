"""What a run's epochs say of echoes, kept in constant memory."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..._base.record_types import Epoch, Setup
from ..._base.records import FittedEcho, numbers
from ..._model.signals import SIGNALS
from .edge import are_averaged_together

CELL_DEG = 10  # smaller cells would place a wall better, and leave more of the sky empty
_MOST_AVERAGED_EPOCHS = 400  # the whole average, for epochs of 10 ms


@dataclass
class Cell:
    """One direction. An epoch without an echo counts as an amplitude of zero."""

    epochs: int = 0
    amplitude_sum: float = 0.0
    weighted_delays_s: float = 0.0

    @property
    def amplitude(self) -> float:
        return self.amplitude_sum / self.epochs

    @property
    def delay_s(self) -> float:
        return self.weighted_delays_s / self.amplitude_sum if self.amplitude_sum else math.nan


class EchoMap:
    def __init__(self) -> None:
        self.cells: dict[tuple[int, int], Cell] = defaultdict(Cell)  # by elevation and azimuth

    def add(self, epoch: Epoch) -> None:
        azimuth, elevation = epoch.azimuth_deg, epoch.elevation_deg
        if epoch.echoes is None or azimuth is None or elevation is None or not 0 <= elevation <= 90:
            return
        cell = self.cells[
            int(min(elevation, 89) // CELL_DEG), int(azimuth // CELL_DEG) % (360 // CELL_DEG)
        ]
        cell.epochs += 1
        for echo in epoch.echoes[:1]:
            cell.amplitude_sum += echo.amplitude
            cell.weighted_delays_s += echo.amplitude * echo.delay_s


@dataclass(frozen=True)
class Profile:
    times_s: NDArray[np.float64]
    in_phase: NDArray[np.float64]
    quadrature: NDArray[np.float64]


@dataclass
class StrongestProfile:
    """The epochs that one satellite's strongest echo was fitted to."""

    echoes: list[FittedEcho] = field(default_factory=list)
    _recent: deque[Epoch] = field(default_factory=lambda: deque(maxlen=_MOST_AVERAGED_EPOCHS))
    _kept: list[Epoch] = field(default_factory=list)

    def add(self, epoch: Epoch) -> None:
        self._recent.append(epoch)
        while not are_averaged_together(self._recent[0], epoch):
            self._recent.popleft()
        echoes = epoch.echoes
        # The first fits of a track rest on little, and are replaced as the average fills.
        is_filling = self._kept and self._kept[0] is self._recent[0]
        if echoes and (
            not self.echoes or is_filling or echoes[0].amplitude > self.echoes[0].amplitude
        ):
            self.echoes, self._kept = echoes, list(self._recent)

    def mean(self, setups: Mapping[str, Setup]) -> Profile | None:
        """None if the records make no sense."""
        try:
            name = self._kept[0].signal
            edges_chips = setups[name].profile_edges_chips
            edges_s = numbers(edges_chips, len(edges_chips)) / SIGNALS[name].chip_rate_hz
            in_phase, quadrature = (
                np.mean(
                    [numbers(getattr(epoch, part), len(edges_s) - 1) for epoch in self._kept],
                    axis=0,
                )
                for part in ("profile", "profile_quadrature")
            )
        except (ValueError, LookupError):
            return None
        is_sound = len(edges_s) > 2 and np.isfinite(edges_s).all()
        return Profile((edges_s[1:] + edges_s[:-1]) / 2, in_phase, quadrature) if is_sound else None
