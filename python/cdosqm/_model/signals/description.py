"""What the tracker, the simulator and the assessment need to know about a signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..threats import ThreatSpace
from .codes import code_levels

REPORTED_BINS = 8  # Table 9's, half of them on each side of the edge
_BINS_A_SIDE = REPORTED_BINS // 2
_PROFILE_BINS = 32  # of 24 ns, which end 684 ns after the edge
_LONGEST_LAG_S = 0.15e-6  # a margin over the wide envelope's
_LONGEST_PATTERN_PARTS = 3  # Eq. 15
_LEAST_SAMPLES_PER_PART = 1.9  # the main lobes take 2, but 2 MS/s is to pass for L1 C/A


@dataclass(frozen=True)
class Component:
    """One term of the complex envelope: gain x symbol x code x chip shape."""

    code: str
    gain: complex = 1.0  # relative to the monitored component, whose power defines C/N0
    chip_shape: tuple[float, ...] = (1.0,)  # levels of the equal parts of a chip
    secondary: str | None = None
    has_data: bool = False
    # Chips that have another shape, with as many parts, by their places in a repeating cycle.
    other_shape: tuple[float, ...] = ()
    is_other: tuple[bool, ...] = (False,)

    def shapes(self, chips: int) -> NDArray[np.float64]:
        """[chip, part], from the start of a period."""
        chosen = np.resize(self.is_other, chips)[:, None]
        return np.where(chosen, self.other_shape or self.chip_shape, self.chip_shape)


@dataclass(frozen=True)
class PrnGroup:
    """Satellites of one system."""

    system: str
    prns: range
    symbol_periods: int  # code periods in a data symbol
    searched: bool = True  # without being asked for
    rises: bool = True  # geosynchronous satellites need few searches
    comparable: bool = True  # payloads alike enough to be each other's reference
    all_send: bool = True  # or else one that is not known to send it is not called missing
    senders: tuple[int, ...] = ()  # the satellites' usual PRNs, where these codes have others
    sent_as: str | None = None  # another signal, which is the only form of these codes on the air


@dataclass(frozen=True)
class Signal:
    """A monitored signal. `components[0]` is the one tracked."""

    name: str
    carrier_hz: float
    chip_rate_hz: float
    chips: int
    components: tuple[Component, ...]
    replica: tuple[int, ...]  # the receiver's chip shape: (1,), (1, -1), or (1, 0) for a time slot
    groups: tuple[PrnGroup, ...]
    spacing_chips: float  # Table 3
    user_spacings_chips: tuple[float, ...]
    bin_chips: float  # Table 9
    threat_space: ThreatSpace  # Table 8
    merr_m: float  # Eq. 2
    min_cn0_dbhz: float  # Table 5
    borrowed_from: str | None = None  # whose threat space, receivers and limits stand in
    later_bins: int = 0  # after Table 9's, where ringing goes on
    table2_space: ThreatSpace | None = None  # where Table 8 goes beyond Table 2
    default_threats: str = "table8"  # the preset that serves where the user names none
    guide: str | None = None  # a signal of the same satellites and carrier that is found sooner
    sent_with: tuple[str, ...] = ()  # signals and messages whose senders send this one too
    on_request: bool = False  # monitored only where it is named

    @property
    def has_pilot(self) -> bool:
        return not self.components[0].has_data

    @property
    def data_component(self) -> Component:
        return next(one for one in self.components if one.has_data)

    @property
    def coherent_components(self) -> list[Component]:
        """The components with the tracked one's code and symbols. The others average out."""
        tracked = self.components[0].code, self.components[0].secondary
        return [one for one in self.components if (one.code, one.secondary) == tracked]

    @property
    def longest_lag_chips(self) -> float:
        """Of TM-A: a part of the replica, or more where parts are shorter than a lag may be."""
        return max(1 / len(self.replica), _LONGEST_LAG_S * self.chip_rate_hz)

    @property
    def longest_pattern_parts(self) -> int:
        """Equal parts that the replica can have on each side of an edge, as far as bins go."""
        return 1 if 0 in self.replica else _LONGEST_PATTERN_PARTS + 1 - len(self.replica)

    @property
    def period_s(self) -> float:
        return self.chips / self.chip_rate_hz

    @property
    def default_prns(self) -> list[int]:
        return [prn for group in self.groups if group.searched for prn in group.prns]

    @property
    def default_bin_edges_chips(self) -> tuple[float, ...]:
        """The boundaries of Table 9's eight bins, about the tracked edge."""
        return self._edges_chips(REPORTED_BINS)

    @property
    def profile_edges_chips(self) -> tuple[float, ...]:
        """Bins of the same width and start, which go on until an echo of 600 ns has shown."""
        return self._edges_chips(_PROFILE_BINS)

    def _edges_chips(self, bins: int) -> tuple[float, ...]:
        return tuple(round((k - _BINS_A_SIDE) * self.bin_chips, 12) for k in range(bins + 1))

    def has_prn(self, prn: int) -> bool:
        return any(prn in group.prns for group in self.groups)

    def group(self, prn: int) -> PrnGroup:
        for group in self.groups:
            if prn in group.prns:
                return group
        spans: list[list[int]] = []
        for group in self.groups:
            if spans and spans[-1][1] + 1 == group.prns[0]:
                spans[-1][1] = group.prns[-1]
            else:
                spans.append([group.prns[0], group.prns[-1]])
        choices = " or ".join(f"{first} to {last}" for first, last in spans)
        raise InputError(f"{self.name} has no PRN {prn}: choose from {choices}")

    def satellite(self, prn: int) -> tuple[str, int]:
        """The system, and the number by which orbits know the sender."""
        group = self.group(prn)
        return group.system, group.senders[group.prns.index(prn)] if group.senders else prn

    def check_rate(self, rate_hz: float, *, real: bool = False) -> None:
        """Refuse a rate that cannot hold the main lobes."""
        least_hz = (
            _LEAST_SAMPLES_PER_PART * self.chip_rate_hz * len(self.replica) * (2 if real else 1)
        )
        if rate_hz < least_hz:
            raise InputError(
                f"{self.name} needs at least {least_hz / 1e6:.3g} MS/s, not {rate_hz / 1e6:g}: "
                "check the rate, or choose another signal"
            )

    def replica_levels(self, prn: int, component: Component | None = None) -> NDArray[np.int8]:
        """One period of the receiver's replica, `len(replica)` levels to a chip."""
        chips = code_levels((component or self.components[0]).code, prn)
        return np.stack([chips * np.int8(level) for level in self.replica], axis=1).ravel()
