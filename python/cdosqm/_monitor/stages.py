"""The CDO accumulator and the metric smoother."""

import functools
from collections.abc import Sequence

from .. import _native
from .._base.checks import MOST_BINS, bin_edges, within
from .._design.metrics import DEFAULT_METRICS, MCO, BinLayout, Term, parse_metrics, spelled
from .._design.rules import FAST_WINDOW_S
from .._model.signals import find_signal


def cdo_accumulator(
    *, integration_s: float = 1.0, bin_edges_chips: Sequence[float] | str | None = None
) -> _native.AccumulatorBlock:
    """Average the tracker's edges into normalised CDOs (Eq. 3, 4) and their covariance.

    Args:
        integration_s: The length of an epoch.
        bin_edges_chips: The boundaries of the bins about the tracked edge; by default Table 9's.
            Bins that reach past one chip use only dual- or triple-chip patterns (section 4.1.2).
    """
    return _native.AccumulatorBlock(
        checked_integration_s(integration_s), bin_edges(bin_edges_chips)
    )


def metric_smoother(
    *, metrics: str = DEFAULT_METRICS, smoothing_s: float = 100.0
) -> _native.SmootherBlock:
    """Form metrics from CDOs (Eq. 9) and smooth them (Eq. 5).

    Args:
        metrics: "shape", "paper8", "paper5", or expressions such as "cdo5-cdo4, cdo6*cdo7".
            "mco" is Eq. 17's, and needs bins that end at its correlators, as `monitor` makes them.
        smoothing_s: The time constant; anything up to the integration time means no smoothing.
    """
    # The real bins are known only when the flowgraph runs. Catch what mistakes we can now.
    if (metrics := spelled(metrics)) != MCO:
        count = 8 if metrics.strip().lower() == "paper5" else MOST_BINS
        parse_metrics(metrics, BinLayout(tuple(range(count + 1)), count))

    smoothing_s = within("smoothing time", smoothing_s, 0, 86400, "s")
    return _native.SmootherBlock(
        metrics, functools.partial(metric_terms, metrics), smoothing_s, FAST_WINDOW_S
    )


def checked_integration_s(integration_s: float) -> float:
    return within("integration time", integration_s, 0.005, 600, "s")


def upstream_bins(signal: _native.SignalSetup) -> BinLayout:
    bins = signal.bins
    return BinLayout(tuple(bins.edges_chips), bins.reported)


def metric_terms(metrics: str, signal: _native.SignalSetup) -> tuple[tuple[Term, ...], ...]:
    return parse_metrics(metrics, upstream_bins(signal), find_signal(signal.name)).terms
