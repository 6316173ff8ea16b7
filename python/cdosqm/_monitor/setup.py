"""A station's settings for one signal, as its `setup` records give them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._base.checks import within
from .._base.records import Record, numbers
from .._design.chain import SignalChain
from .._design.metrics import BinLayout, bin_layout, parse_metrics
from .._model.filters import Filter, model_of
from .._model.signals import find_signal

# Records round the noise's correlation to three places, so it is only nearly a correlation matrix.
_LEAST_EIGENVALUE = -0.04
_DIAGONAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class Setup:
    chain: SignalChain
    if_hz: float
    front_end: str
    reference: str
    integration_s: float
    smoothing_s: float
    smoothing_improvement: float
    bandwidth_hz: float = field(compare=False)
    noise_correlation: NDArray[np.float64] = field(compare=False)

    @classmethod
    def read(cls, record: Record) -> "Setup":
        """Raises ValueError for a record that makes no sense."""
        try:
            signal = find_signal(record["signal"])
            edges = bin_layout(signal, record["bin_edges_chips"]).edges_chips
            bins = BinLayout(
                edges, int(within("bins", record["reported_bins"], 1, len(edges) - 1, ""))
            )
            metrics = parse_metrics(record["metrics"], bins, signal)
            front_end: Filter = model_of(record["front_end"])
            count = len(metrics.names)
            correlation = numbers(record["noise_correlation"], count**2).reshape(count, count)
            if (
                not np.linalg.eigvalsh(correlation).min() > _LEAST_EIGENVALUE
                or np.ptp(np.diag(correlation)) > _DIAGONAL_TOLERANCE
            ):
                raise ValueError
            return cls(
                SignalChain(
                    signal,
                    front_end,
                    within("rate", record["rate_hz"], 1e6, 250e6, ""),
                    bins,
                    metrics,
                ),
                within("IF", record["if_hz"], -1e10, 1e10, ""),
                record["front_end"],
                str(record["reference"]),
                within("integration", record["integration_s"], 0.005, 600, ""),
                within("smoothing", record["smoothing_s"], 0.005, 86400, ""),
                within("SIF", record["smoothing_improvement"], 0.1, 100, ""),
                within("bandwidth", record["bandwidth_hz"], 0, 250e6, ""),
                correlation,
            )
        except (KeyError, TypeError, AttributeError, np.linalg.LinAlgError):
            raise ValueError from None
