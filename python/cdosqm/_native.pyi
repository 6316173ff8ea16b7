"""The C++ extension. Its classes are documented in gr-cdosqm/core and gr-cdosqm/blocks."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

_Array = NDArray[np.float64]

class SampleType:
    __members__: ClassVar[dict[str, SampleType]]
    cf32: ClassVar[SampleType]
    ci16: ClassVar[SampleType]
    ci8: ClassVar[SampleType]
    rf32: ClassVar[SampleType]
    ri16: ClassVar[SampleType]
    ri8: ClassVar[SampleType]
    name: str
    value: int

class Bins:
    edges_chips: list[float]
    reported: int
    def __init__(self, edges_chips: Sequence[float], reported: int) -> None: ...

class CodeConfig:
    def __init__(
        self,
        prn: int,
        levels: NDArray[np.int8],
        secondary: NDArray[np.int8],
        symbol_periods: int,
        rises: bool,
    ) -> None: ...

class SignalConfig:
    def __init__(
        self,
        name: str,
        carrier_hz: float,
        chip_rate_hz: float,
        chips: int,
        parts_per_chip: int,
        spacing_chips: float,
        bins: Bins,
        before_chips: float,
        after_chips: float,
        codes: Sequence[CodeConfig],
    ) -> None: ...

class TrackerConfig:
    def __init__(
        self,
        rate_hz: float,
        if_hz: float,
        sample_type: SampleType,
        conjugate: bool,
        live: bool,
        block_s: float,
        threads: int,
        scalar: bool,
        signals: Sequence[SignalConfig],
    ) -> None: ...

class PacketBlock(gr.basic_block):
    def finish(self) -> None: ...
    def error(self) -> str: ...
    def error_is_input(self) -> bool: ...

class TrackerBlock(PacketBlock):
    def __init__(self, config: TrackerConfig, /) -> None: ...
    def samples_done(self) -> int: ...

class StageBlock(PacketBlock): ...

class SimulatorBlock(gr.sync_block):
    def __init__(self, plan: dict[str, Any], item_bytes: int, threads: int, /) -> None: ...
    def _set_threat(self, satellite: int, threat: dict[str, float], /) -> None: ...
    def _read_into(self, samples: NDArray[Any], /) -> int: ...

class SignalSetup:
    name: str
    bins: Bins

class Setup:
    rate_hz: float
    if_hz: float
    signals: list[SignalSetup]
    integration_s: float
    smoothing_s: float
    metrics: str

class DecisionRule:
    def __init__(
        self,
        names: Sequence[str],
        threshold_sigmas: float,
        miss_sigmas: float,
        hazards: _Array,
        templates: _Array,
        chi_square_threshold: float,
        loading: float,
    ) -> None: ...
    def figure_of_test(self, residual: _Array, covariance: _Array, /) -> tuple[float, str]: ...
    def figure_of_merit(self, covariance: _Array, /) -> float: ...

class SignalPlan:
    def __init__(
        self,
        rule: DecisionRule,
        fast_test: bool,
        smoothing_improvement: float,
        allowance: _Array,
        bandwidth_hz: float,
        unlike_prns: set[int],
        front_end: str,
        reference: str,
        threat_space: str,
    ) -> None: ...

class Prior:
    nominal: _Array
    nominal_sigma: _Array
    least_sigma: _Array
    elevation_deg: float | None
    azimuth_deg: float | None
    unmonitored: str

class AlertState:
    raised: bool
    def update(self, fot: float, duration_s: float) -> bool: ...

def cdo_accumulator(integration_s: float, bin_edges_chips: Sequence[float]) -> StageBlock: ...
def metric_smoother(
    name: str,
    metrics: Callable[[SignalSetup], Sequence[Sequence[tuple[float, int, int]]]],
    smoothing_s: float,
    fast_s: float,
) -> StageBlock: ...
def sqm_detector(
    station: str,
    start_utc_us: int | None,
    plan: Callable[[Setup, int, float], SignalPlan],
    prior: Callable[[int, int, float, float], Prior] | None,
    fit: Callable[[int, _Array, _Array], str],
) -> StageBlock: ...
def instruction_sets() -> list[str]: ...
def choose_instruction_set(name: str, /) -> None: ...
