"""The acquisition and tracking block."""

import cmath
import math
import warnings
from collections.abc import Sequence

import numpy as np

from .. import _native
from .._base.checks import WIDEST_WINDOW_CHIPS, sample_rate_hz, within
from .._base.errors import InputError
from .._base.values import Hertz, Prns, listed_prns, parse_hz
from .._design.metrics import bin_layout
from .._model.messages import message_of
from .._model.signals import Signal, code_levels, find_signal
from .._sources.recordings.formats import parse_format
from .setters import checked_change

DEFAULT_BLOCK_S = 0.01


class tracker(_native.TrackerBlock):
    """Find and track satellites, and sum their samples about every chip edge.

    Args:
        rate_hz: The sample rate, such as 25e6 or "25M".
        signals: Names of signals on one carrier, such as "L1CA,B1C".
        prns: To look for, such as [3, 14] or "1-6"; by default, each constellation's own.
        if_hz: Where the carrier lies in the samples, after any conjugation.
        item_type: "cf32", "ci16", "ci8", "cu16" or "cu8"; with r for c, real samples; or
            an alias such as "sc16". One item is one sample.
        conjugate: The samples are I - jQ.
        live: Search beside the stream rather than hold it up. Records then vary from run to run.
        edge_window_chips: How far from an edge the accumulator's bins may reach; by default, as
            far as each signal's own bins.
        block_s: The code loop's step. The integration time must be a whole number of these.
        threads: How many to use; 0 lets the load choose, up to one a core and four in all.
    """

    def __init__(
        self,
        rate_hz: Hertz,
        *,
        signals: str | Sequence[str] = "L1CA",
        prns: Prns | None = None,
        if_hz: Hertz = 0.0,
        item_type: str = "cf32",
        conjugate: bool = False,
        live: bool = False,
        edge_window_chips: float | None = None,
        block_s: float = DEFAULT_BLOCK_S,
        threads: int = 0,
    ) -> None:
        self._signals = find_signals(signals)
        format = parse_format(item_type)
        # The block takes the sample types that need no more than a change of sign.
        if (
            format.axis.itemsize != format.item_axis.itemsize
            or not format.axis.isnative
            or (format.axis.kind == "f") != (format.item_axis.kind == "f")
        ):
            raise InputError(
                f"the tracker cannot take items of {format.name}: read them with recording_source"
            )
        config = tracker_config(
            rate_hz,
            self._signals,
            prns,
            if_hz,
            format.item_type,
            conjugate,
            edge_window_chips,
            live=bool(live),
            block_s=within("block length", block_s, 0.005, 0.02, "s"),
            threads=int(within("number of threads", threads, 0, 64, "threads")),
        )
        super().__init__(config, is_unsigned=format.axis.kind == "u")

    def set_prns(self, prns: Prns | None, *, log_errors: bool = False) -> None:
        """Look for these satellites from now on, and drop the others. Their alerts stand.

        A bad value changes nothing. It raises InputError, or with `log_errors` is only logged.
        """
        with checked_change(self.name(), log_errors):
            self._set_codes(_codes(self._signals, prns))


def tracker_config(
    rate_hz: Hertz,
    signals: list[Signal],
    prns: Prns | None,
    if_hz: Hertz,
    item_type: str,
    conjugate: bool,
    edge_window_chips: float | None,
    *,
    live: bool = False,
    block_s: float = DEFAULT_BLOCK_S,
    threads: int = 1,
    edges_chips: Sequence[float] = (),
) -> _native.TrackerConfig:
    rate_hz = sample_rate_hz(rate_hz)
    if_hz = within("IF", parse_hz(if_hz, "the IF"), -10e9, 10e9, "Hz")
    for signal in signals:
        _check_band(signal, rate_hz, if_hz, real=item_type.startswith("r"))
    if edge_window_chips:
        within("edge window", edge_window_chips, 0.001, WIDEST_WINDOW_CHIPS, "chips")
    return _native.TrackerConfig(
        rate_hz=rate_hz,
        if_hz=if_hz,
        sample_type=_native.SampleType.__members__[item_type],
        conjugate=bool(conjugate),
        live=live,
        block_s=block_s,
        threads=threads,
        signals=[
            signal_config(signal, codes, edge_window_chips, edges_chips)
            for signal, codes in zip(signals, _codes(signals, prns), strict=True)
        ],
    )


def find_signals(names: str | Sequence[str]) -> list[Signal]:
    """The named signals, which must share a carrier."""
    listed = names.split(",") if isinstance(names, str) else list(names)
    chosen = list(dict.fromkeys(find_signal(name) for name in listed or [""]))
    for signal in chosen:
        if signal.carrier_hz != chosen[0].carrier_hz:
            raise InputError(
                f"{chosen[0].name} and {signal.name} are on different carriers: "
                "give each its own tracker"
            )
    return chosen


def _check_band(signal: Signal, rate_hz: float, if_hz: float, *, real: bool) -> None:
    signal.check_rate(rate_hz, real=real)
    if real and abs(math.remainder(if_hz, rate_hz / 2)) < signal.chip_rate_hz / 2:
        raise InputError(
            f"real samples at an IF of {if_hz:g} Hz fold {signal.name} onto itself: give the IF"
        )


def _codes(signals: list[Signal], prns: Prns | None) -> list[list[_native.CodeConfig]]:
    """For each signal, those of the PRNs that it has."""
    wanted = sorted(set(listed_prns(prns)))
    for prn in wanted:
        if not any(signal.has_prn(prn) for signal in signals):
            signals[0].group(prn)  # which refuses it by name
        forms = {signal.group(prn).sent_as for signal in signals if signal.has_prn(prn)}
        if all(forms):
            name = forms.pop()
            warnings.warn(f"PRN {prn} is sent only as {name}: add {name} to --signal", stacklevel=2)
    return [
        [code_config(signal, prn) for prn in wanted or signal.default_prns if signal.has_prn(prn)]
        for signal in signals
    ]


def code_config(signal: Signal, prn: int) -> _native.CodeConfig:
    tracked = signal.components[0]
    # With both data and a secondary code, the sign of each period is decided by itself.
    secondary = None if tracked.has_data else tracked.secondary
    symbol_periods = 1 if tracked.secondary and not secondary else signal.group(prn).symbol_periods
    data, nothing = signal.data_component, np.empty(0, np.int8)
    is_decoded = signal.has_pilot and message_of(signal.name, prn)
    return _native.CodeConfig(
        prn=prn,
        levels=signal.replica_levels(prn),
        secondary=code_levels(secondary, prn) if secondary else nothing,
        symbol_periods=symbol_periods,
        rises=signal.group(prn).rises,
        data_levels=signal.replica_levels(prn, data) if is_decoded else nothing,
        data_phase_rad=cmath.phase(data.gain),
    )


def signal_config(
    signal: Signal,
    codes: list[_native.CodeConfig],
    window_chips: float | None,
    edges_chips: Sequence[float] = (),
) -> _native.SignalConfig:
    bins, profile_chips = bin_layout(signal, edges_chips), signal.profile_edges_chips
    return _native.SignalConfig(
        name=signal.name,
        carrier_hz=signal.carrier_hz,
        chip_rate_hz=signal.chip_rate_hz,
        chips=signal.chips,
        parts_per_chip=len(signal.replica),
        spacing_chips=signal.spacing_chips,
        bins=_native.Bins(bins.edges_chips, bins.reported),
        profile=_native.ProfileBins(profile_chips[0], signal.bin_chips, len(profile_chips) - 1),
        before_chips=window_chips or -bins.edges_chips[0],
        after_chips=window_chips or bins.edges_chips[-1],
        codes=codes,
        idle_parts=signal.replica.count(0),
        guide=signal.guide or "",
    )
