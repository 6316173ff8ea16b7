"""The C++ extension. Its classes are documented in gr-cdosqm/core and gr-cdosqm/blocks."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

_Array = NDArray[np.float64]
_Metrics = Callable[[SignalSetup], Sequence[Sequence[tuple[float, int, int]]]]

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

class ProfileBins:
    def __init__(self, from_chips: float, width_chips: float, count: int) -> None: ...

class CodeConfig:
    def __init__(
        self,
        prn: int,
        levels: NDArray[np.int8],
        secondary: NDArray[np.int8],
        symbol_periods: int,
        rises: bool,
        data_levels: NDArray[np.int8],
        data_phase_rad: float,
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
        profile: ProfileBins,
        before_chips: float,
        after_chips: float,
        codes: Sequence[CodeConfig],
        idle_parts: int,
        guide: str,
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
        signals: Sequence[SignalConfig],
    ) -> None: ...

class PacketBlock(gr.basic_block):
    def finish(self) -> None: ...
    def error(self) -> str: ...
    def error_is_input(self) -> bool: ...

class TrackerBlock(PacketBlock):
    def __init__(self, config: TrackerConfig, is_unsigned: bool) -> None: ...
    def _set_codes(self, codes: Sequence[Sequence[CodeConfig]], /) -> None: ...
    def _set_host_clock(self, clock_s: Callable[[], float], /) -> None: ...
    def samples_done(self) -> int: ...
    def _search_progress(self) -> tuple[float | None, list[str]]: ...

class AccumulatorBlock(PacketBlock):
    def __init__(self, integration_s: float, bin_edges_chips: Sequence[float]) -> None: ...

class Splicer:
    margin_s: ClassVar[float]
    def __init__(self) -> None: ...
    def begin(self, until_s: float) -> None: ...
    def push(self, piece: bytes) -> bytes: ...

class SmootherBlock(PacketBlock):
    def __init__(self, name: str, metrics: _Metrics, smoothing_s: float, fast_s: float) -> None: ...

class RadioBlock(gr.basic_block):
    def __init__(self, item_bytes: int) -> None: ...
    def attach(self, pipe: int) -> None: ...

class RadioSink(gr.basic_block):
    def __init__(self, item_bytes: int, pipe: int) -> None: ...

def log_to_stderr() -> None: ...
def report_fatal_errors(pipe: int) -> None: ...

class RingBlock(gr.basic_block):
    def __init__(self, item_bytes: int, capacity: int, rate_hz: float, is_live: bool) -> None: ...
    def begin_index(self) -> int: ...
    def end_index(self) -> int: ...
    def read(self, first: int, end: int, out: NDArray[np.uint8]) -> tuple[int, int, bool]: ...
    def keep_from(self, index: int) -> None: ...

class ArrivalClock:
    def observe(self, t_s: float, host_s: float) -> None: ...
    def restart(self, t_s: float) -> None: ...
    def origin_s(self, t_s: float) -> float | None: ...

class StandingAlert:
    signal: str
    prn: int
    threat: list[float] | None
    fot: float
    def __init__(
        self, signal: str, prn: int, threat: Sequence[float] | None, fot: float
    ) -> None: ...

class SatelliteState:
    id: tuple[int, int]
    lock: int
    gap_at: int
    code_delay_s: float
    carrier_cycles: float
    doppler_hz: float
    cn0_hz: float
    amplitude: float
    polarity: int
    first_period: int
    symbols: NDArray[np.float32]

class States:
    end_s: float
    satellites: list[SatelliteState]
    decoded: bytes

class NavigationBlock(PacketBlock):
    def __init__(self, decode: Callable[[Setup, States], bytes]) -> None: ...

class Situation:
    unix_s: float | None
    doubted: list[str]
    untimed_gaps: int

class LocatedSatellite:
    def __init__(
        self, of_epoch: list[tuple[str, str]], of_alert: list[tuple[str, str]], polarity: int
    ) -> None: ...

class Located:
    def __init__(
        self,
        start_utc_us: int | None,
        is_sky_new: bool,
        records: list[tuple[str, tuple[int, int] | None, list[tuple[str, str]]]],
        satellites: dict[tuple[int, int], LocatedSatellite],
    ) -> None: ...

class DetectorBlock(PacketBlock):
    def __init__(
        self,
        station: str,
        start_utc_us: int | None,
        make_plan: Callable[[PlanRequest], SignalPlan],
        make_sky: Callable[[Setup, float], SkyTable],
        follows_host_clock: bool,
        locate: Callable[[Setup, States, Situation], Located],
    ) -> None: ...
    def _restore_alerts(self, alerts: Sequence[StandingAlert], /) -> None: ...
    def _standing_alerts(self) -> list[StandingAlert]: ...
    def _set_mask_deg(self, mask_deg: float, /) -> None: ...
    def _renew_plans(self) -> None: ...
    def _renew_orbits(self) -> None: ...
    def _reached_s(self) -> float: ...

class EpochVectorsBlock(gr.basic_block):
    def __init__(
        self, field: str, prns: Sequence[int], length: int, signal: str, missing: float, repeat: int
    ) -> None: ...

class SimulatorBlock(gr.sync_block):
    def __init__(self, plan: dict[str, Any], item_bytes: int, threads: int, /) -> None: ...
    def _set_threat(self, satellite: int, threat: dict[str, float], /) -> None: ...
    def _read_into(self, samples: NDArray[Any], /) -> int: ...

class EdgeCurves:
    def __init__(
        self,
        signal: int,
        prn: int,
        doppler_hz: float,
        doppler_rate_hz_s: float,
        code_offset_ms: float,
        first_period: int,
        step_s: float,
        values: NDArray[np.complex128],
        carriers: list[complex],
    ) -> None: ...

class EpochSimulator:
    def __init__(
        self, config: TrackerConfig, integration_s: float, satellites: list[EdgeCurves], seed: int
    ) -> None: ...
    def add_blocks(
        self,
        spectra: NDArray[np.float64],
        gains: list[NDArray[np.complex128]],
        densities: NDArray[np.float64],
    ) -> bytes: ...
    def finish(self) -> bytes: ...

class SignalSetup:
    name: str
    bins: Bins
    prns: list[int]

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

class NominalCurve:
    def __init__(
        self, low: float, high: float, values: _Array, least_sigma: _Array, sigma: _Array
    ) -> None: ...

class Nominal:
    def __init__(self, by_cn0: NominalCurve, by_elevation: NominalCurve | None) -> None: ...

class Component:
    def __init__(
        self,
        gain: complex,
        chip_shape: Sequence[float],
        other_shape: Sequence[float],
        is_other: Sequence[bool],
    ) -> None: ...

class StatedEdge:
    def __init__(self, response: NDArray[Any], prn: int, cdos: _Array, sigmas: _Array) -> None: ...

class SignalPlan:
    def __init__(
        self,
        signal: SignalConfig,
        components: Sequence[Component],
        threats: _Array,
        merr_m: float,
        time_to_alert_s: float,
        unlike_prns: set[int],
        stated: StatedEdge,
        tests_shape: bool,
        rule: DecisionRule,
        gradient: _Array,
        allowance: _Array,
        smoothing_improvement: float,
        nominals: dict[int, Nominal],
        front_end: str,
        reference: str,
        threat_space: str,
    ) -> None: ...

class SkyTable:
    def __init__(
        self,
        from_s: float,
        step_s: float,
        steps: int,
        angles_deg: dict[tuple[int, int], _Array],
        may_not_send: set[tuple[int, int]],
        is_doubted: bool = False,
    ) -> None: ...

class PlanRequest:
    setup: Setup
    signal: int
    bandwidth_hz: float
    is_first: bool

class WindowKind:
    __members__: ClassVar[dict[str, WindowKind]]
    fast: ClassVar[WindowKind]
    smoothed: ClassVar[WindowKind]
    name: str
    value: int

class Window:
    def values(self, view: int, /) -> _Array: ...
    def fill(self, within_s: float, /) -> float: ...

class Averager:
    def __init__(self, integration_s: float, smoothing_s: float, fast_s: float) -> None: ...
    def add(
        self,
        end_s: float,
        duration_s: float,
        weights: _Array,
        views: Sequence[_Array],
        covariance: _Array,
        /,
    ) -> None: ...
    def window(self, kind: WindowKind, /) -> Window: ...

class Outcome:
    state: str
    change: str | None
    untested: str | None
    exposure: str | None
    cause: str | None

class Observation:
    def __init__(
        self,
        *,
        untested: str | None = ...,
        fot: float = ...,
        duration_s: float = ...,
        has_standing_fault: bool = ...,
        rules_out_fault: bool = ...,
        exposure: str | None = ...,
        suspicion: str | None = ...,
        rules_out_suspicion: bool = ...,
        has_set: bool = ...,
    ) -> None: ...

class Verdict:
    in_alert: bool
    withdrawal: str | None
    def step(self, seen: Observation, t_s: float, /) -> Outcome: ...

class ThreatBank:
    table: str
    def __init__(self, threats: _Array, merr_m: float, chip_rate_hz: float, /) -> None: ...

class Scores:
    def __init__(
        self,
        bank: ThreatBank,
        rows: _Array,
        lags_s: _Array,
        lag_sigmas_s: _Array,
        lag_limits_s: _Array,
        fill: float,
        /,
    ) -> None: ...

class StationEchoes:
    def __init__(self, cn0_dbhz: float, echoes: Sequence[Sequence[float]], /) -> None: ...

class Finding:
    def __init__(
        self,
        station: int,
        seen: Observation,
        bound_m: float = ...,
        timeliness: float = ...,
        slots_behind: int = ...,
        scores: Scores | None = ...,
        echoes: StationEchoes | None = ...,
    ) -> None: ...

class PooledTest:
    fot: float
    cell: int
    lag: int
    is_in_sent_edges: bool

class Ruling:
    outcome: Outcome
    fot: float
    bound_m: float
    suspect: int | None
    limiting: int | None
    doubting: int | None
    fault: PooledTest | None
    satellite_echo: tuple[float, complex] | None

class Judge:
    verdict: Verdict
    def __init__(self, quorum: int, /) -> None: ...
    def restore(self) -> None: ...
    def judge(
        self,
        findings: Sequence[Finding],
        bank: ThreatBank | None,
        merr_m: float,
        duration_s: float,
        t_s: float,
        /,
    ) -> Ruling: ...

class Peak:
    doppler_hz: float
    cn0_hz: float

class Slip:
    prn: int
    doppler_hz: float
    slip_hz: float
    sigma_hz: float
    period_start_samples: float
    from_s: float
    until_s: float

def search_array(
    config: TrackerConfig,
    samples: NDArray[np.uint8],
    reach_hz: float,
    periods: int,
    look_s: float,
    /,
) -> tuple[dict[int, Peak], list[Slip]]: ...
def fit_carriers(
    satellites_hz: Sequence[Sequence[float]], sign: int, /
) -> tuple[float, float, float]: ...
def reason_words() -> dict[str, str]: ...
def harmonics_hz() -> _Array: ...
def plan_file(
    tracker: TrackerConfig,
    bin_edges_chips: Sequence[float],
    metrics_name: str,
    metrics: _Metrics,
    fast_s: float,
    bandwidth_hz: float,
    make_plan: Callable[[PlanRequest], SignalPlan],
    make_sky: Callable[[Setup, float], SkyTable],
    settings: str,
) -> bytes: ...
def forward_messages(block: object, owner: object, port: str, /) -> None: ...
def instruction_sets() -> list[str]: ...
