"""The acquisition and tracking block."""

import math
from collections.abc import Sequence

import numpy as np

from .. import _native
from .._base.checks import WIDEST_WINDOW_CHIPS, within
from .._base.errors import InputError
from .._base.threads import default_threads
from .._design.metrics import bin_layout
from .._model.signals import Signal, code_levels, find_signal

DEFAULT_BLOCK_S = 0.01
_HIGHEST_RATE_HZ = 250e6


def tracker(
    rate_hz: float,
    *,
    signals: str | Sequence[str] = "L1CA",
    prns: Sequence[int] | None = None,
    if_hz: float = 0.0,
    item_type: str = "cf32",
    conjugate: bool = False,
    live: bool = False,
    edge_window_chips: float | None = None,
    block_s: float = DEFAULT_BLOCK_S,
    threads: int = 0,
    _scalar: bool = False,
) -> _native.TrackerBlock:
    """Find and track satellites, and sum their samples about every chip edge.

    Args:
        rate_hz: The sample rate.
        signals: Names of signals on one carrier, such as "L1CA,B1C".
        prns: The satellites to look for; by default, each constellation's own.
        if_hz: Where the carrier lies in the samples, after any conjugation.
        item_type: "cf32", "ci16", "ci8", "rf32", "ri16" or "ri8". One item is one sample.
        conjugate: The samples are I - jQ.
        live: Search beside the stream rather than hold it up. Records then vary from run to run.
        edge_window_chips: How far from an edge the accumulator's bins may reach; by default, as
            far as each signal's own bins.
        block_s: The code loop's step. The integration time must be a whole number of these.
        threads: How many to use; 0 means one for each core, up to four.
    """
    chosen = find_signals(signals)
    rate_hz = within("sample rate", rate_hz, 1e6, _HIGHEST_RATE_HZ, "samples a second")
    if_hz = within("IF", if_hz, -10e9, 10e9, "Hz")
    sample_types = _native.SampleType.__members__
    if item_type not in sample_types:
        raise InputError(f"unknown item type {item_type!r}: choose from {', '.join(sample_types)}")
    for signal in chosen:
        _check_band(signal, rate_hz, if_hz, real=item_type.startswith("r"))
    if edge_window_chips:
        within("edge window", edge_window_chips, 0.001, WIDEST_WINDOW_CHIPS, "chips")
    wanted = None if prns is None or len(prns) == 0 else sorted({int(prn) for prn in prns})
    for prn in wanted or ():
        if not any(signal.has_prn(prn) for signal in chosen):
            chosen[0].group(prn)
    configs = [
        _signal_config(signal, own, edge_window_chips)
        for signal in chosen
        if (own := [prn for prn in wanted or signal.default_prns if signal.has_prn(prn)])
    ]
    threads = int(within("number of threads", threads, 0, 64, "threads"))
    return _native.TrackerBlock(
        _native.TrackerConfig(
            rate_hz=rate_hz,
            if_hz=if_hz,
            sample_type=sample_types[item_type],
            conjugate=bool(conjugate),
            live=bool(live),
            block_s=within("block length", block_s, 0.005, 0.02, "s"),
            threads=threads or default_threads(),
            scalar=_scalar,
            signals=configs,
        )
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


def _signal_config(
    signal: Signal, prns: Sequence[int], window_chips: float | None
) -> _native.SignalConfig:
    bins, profile_chips = bin_layout(signal), signal.profile_edges_chips
    secondary = signal.components[0].secondary
    codes = [
        _native.CodeConfig(
            prn=prn,
            levels=signal.replica_levels(prn),
            secondary=code_levels(secondary, prn) if secondary else np.empty(0, np.int8),
            symbol_periods=signal.group(prn).symbol_periods,
            rises=signal.group(prn).rises,
        )
        for prn in prns
    ]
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
    )
