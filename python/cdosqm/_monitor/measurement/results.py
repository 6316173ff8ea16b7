"""The objects that `measure` gives."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base.records import Record
from ..._base.times import utc_text
from ..setup import Setup
from .lags import Lags, lags_of
from .shapes import Constellation, Curve, Shape, correlation_offsets_chips, receivers
from .sums import Array, Gatherer, Period, Satellite, Sums

_VERSION = 1
_DIGITS = 5


def results(gatherer: Gatherer, precision_ns: float) -> Iterator[Record]:
    for chain, periods in sorted(gatherer.sums.items()):
        setup = gatherer.setups[chain]
        totals: dict[Satellite, Sums] = defaultdict(Sums)
        histories: dict[Satellite, list[Record]] = defaultdict(list)
        for period, satellites in sorted(periods.items()):
            peers, measured = _measured(setup, satellites)
            for key, (shape, lags) in measured.items():
                totals[key].add(satellites[key])
                histories[key].append(
                    _start(period) | _figures(setup, satellites[key], shape, lags)
                )
        if len(periods) > 1:
            peers, measured = _measured(setup, totals)
        for key, (shape, lags) in sorted(measured.items()):
            sums, signal = totals[key], setup.chain.signal
            sigma_ns = max(one.sigma_ns for one in (lags.code, lags.sent) if one)
            edges_chips = np.array(signal.profile_edges_chips)
            yield {
                "v": _VERSION,
                "station": chain.station,
                "signal": chain.signal,
                "prn": key[0],
                "in_alert": key[1],
                "rate_hz": chain.rate_hz,
                "peers": peers,
                **_figures(setup, sums, shape, lags),
                "precision_ns": precision_ns,
                "needed_s": _needed_s(sums.seconds, sigma_ns, lags.floor_ns, precision_ns),
                "step": _columns(shape.step, time_chips=(edges_chips[1:] + edges_chips[:-1]) / 2),
                "correlation": _columns(
                    shape.correlation, offset_chips=correlation_offsets_chips(signal)
                ),
                "history": histories[key],
                "notes": list(_notes(setup, shape, lags, chain.station in gatherer.changed)),
            }


def _measured(
    setup: Setup, satellites: dict[Satellite, Sums]
) -> tuple[int, dict[Satellite, tuple[Shape, Lags]]]:
    constellation = Constellation(setup, satellites)
    return constellation.peers, {
        key: (shape, lags_of(setup, satellites[key], shape))
        for key, shape in constellation.shapes().items()
    }


def _needed_s(seconds: float, sigma_ns: float, floor_ns: float, wanted_ns: float) -> float | None:
    """Noise falls as the root of the time, and the floor does not."""
    if floor_ns >= wanted_ns:
        return None
    return float(
        f"{seconds * max(sigma_ns**2 - floor_ns**2, 0) / (wanted_ns**2 - floor_ns**2):.2g}"
    )


def _start(period: Period) -> Record:
    if period.source:
        return {"utc": None, "source": period.source, "t": period.start_s}
    return {"utc": utc_text(period.start_s), "source": None, "t": None}


def _figures(setup: Setup, sums: Sums, shape: Shape, lags: Lags) -> Record:
    spacings_chips, widths_hz = zip(*receivers(setup)[1:], strict=True)
    return {
        "seconds": round(sums.seconds, 3),
        "cn0_dbhz": round(sums.cn0_dbhz_s / sums.seconds, 2),
        "lag_code_ns": round(lags.code.ns, _DIGITS),
        "lag_code_sigma_ns": round(lags.code.sigma_ns, _DIGITS),
        "lag_sent_ns": lags.sent and round(lags.sent.ns, _DIGITS),
        "lag_sent_sigma_ns": lags.sent and round(lags.sent.sigma_ns, _DIGITS),
        "lag_sent_sign_known": lags.is_sign_known,
        "range_bias": _columns(
            shape.range_bias_m, "_m", spacing_chips=spacings_chips, bandwidth_hz=widths_hz
        ),
    }


def _columns(curve: Curve | None, unit: str = "", **axes: Any) -> Record | None:
    if not curve:
        return None

    def listed(values: Array) -> list[float]:
        return [round(float(one), _DIGITS) + 0.0 for one in values]

    return {
        name: listed(one) if isinstance(one, np.ndarray) else list(one)
        for name, one in axes.items()
    } | {
        f"value{unit}": listed(curve.values),
        f"sigma{unit}": listed(np.sqrt(curve.noise_variances + curve.multipath_variances)),
        f"noise_sigma{unit}": listed(np.sqrt(curve.noise_variances)),
    }


def _notes(setup: Setup, shape: Shape, lags: Lags, has_changed: bool) -> Iterator[str]:
    edges_chips, reach_chips = setup.chain.bins.edges_chips, 2 * setup.chain.signal.bin_chips
    if min(-edges_chips[0], edges_chips[-1]) < reach_chips:
        yield (
            "the bins do not span the edge, so a large lag can be missed or mismeasured: "
            "monitor with the default bins"
        )
    if lags.is_by_area:
        yield (
            "so large a lag is measured by its area, which ringing can put far outside the error "
            "bar: see the threat that the alert names"
        )
    if not lags.sent:
        yield (
            "the lag as sent needs whole epochs without a gap, the default metrics, and a "
            "reference: three satellites, or --front-end"
        )
    elif not lags.is_sign_known:
        yield (
            "the sign of the lag as sent is unknown, since too few epochs have the carrier's "
            "polarity: its size is given"
        )
    if lags.has_slipped:
        yield "the lag as sent changed its sign within a lock, so its mean square was used"
    if not shape.step:
        yield "there are no curves: the log is old, or the rate is a multiple of the chip rate"
    elif not shape.range_bias_m:
        yield "range biases need two healthy satellites of the signal"
    if has_changed:
        yield "the station's response changed, which can bias the ranges: measure each part alone"
