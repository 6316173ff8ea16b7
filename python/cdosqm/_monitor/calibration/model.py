"""The calibration, and its file. Vectors hold the rising, then the negated falling, CDOs."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.files import read_text, write_atomically
from ..._base.limits import parse_json
from ..._base.records import numbers

_FORMAT, _VERSION = "cdosqm-calibration", 1
_BANDWIDTH_TOLERANCE_RATIO = 1.2  # it is measured to about a tenth
# Within these, two settings count as the same one, written or rounded differently.
_RATE_TOLERANCE_SHARE = 1e-5
_IF_TOLERANCE_HZ = 1e4
_BIN_TOLERANCE_CHIPS = 2e-5
_LEAST_SPAN = 1e-6  # in degrees or dB; all epochs may have the same value
LEAST_IMPROVEMENT, _MOST_IMPROVEMENT = 0.1, 100  # what a `setup` record may report
LARGEST_VALUE = 100  # CDOs are of the order of 1, so anything this large is damage

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Curves:
    """Polynomials, lowest power first, in elevation or C/N0 mapped from `span` on to -1 to 1."""

    span: tuple[float, float]
    mean: Array
    log_sigma: Array  # of a one-second epoch
    overbound: Array  # the factor on sigma under which a Gaussian bounds the tails
    biases: dict[int, tuple[Array, Array]]  # by PRN, with their uncertainties
    other_bias_sigma: Array  # for a PRN without one

    def at(self, value: float, prn: int) -> tuple[Array, Array, Array]:
        """The nominal CDOs, their uncertainty, and the overbounding sigma."""
        u = scaled(np.array(value), self.span)
        bias, bias_sigma = self.biases.get(prn, (0, self.other_bias_sigma))
        return (
            polyval(u, self.mean) + bias,
            bias_sigma,
            np.exp(polyval(u, self.log_sigma)) * self.overbound,
        )


def scaled(values: Array, span: tuple[float, float]) -> Array:
    """Polynomials are never extrapolated."""
    return np.clip(2 * (values - span[0]) / max(span[1] - span[0], _LEAST_SPAN) - 1, -1, 1)


@dataclass(frozen=True)
class SignalCalibration:
    rate_hz: float
    if_hz: float
    bin_edges_chips: tuple[float, ...]
    front_end: str | None  # if the user named one
    bandwidth_hz: float
    epochs: int
    smoothing_improvement: float | None  # None if the data were too short to measure it
    by_cn0: Curves
    by_elevation: Curves | None
    left_out: dict[int, str]
    notes: tuple[str, ...]
    echoes_removed: bool = False  # from the CDOs that it was learned from

    def mismatch(
        self, rate_hz: float, if_hz: float, edges_chips: tuple[float, ...], front_end: str | None
    ) -> str | None:
        """The setting in which the calibration differs from the station, if any."""
        if abs(rate_hz / self.rate_hz - 1) > _RATE_TOLERANCE_SHARE:
            return f"a sample rate of {self.rate_hz / 1e6:g} MS/s, not {rate_hz / 1e6:g}"
        if abs(if_hz - self.if_hz) > _IF_TOLERANCE_HZ:
            return f"an IF of {self.if_hz / 1e6:g} MHz, not {if_hz / 1e6:g}"
        own = self.bin_edges_chips
        if len(own) != len(edges_chips) or not np.allclose(
            own, edges_chips, atol=_BIN_TOLERANCE_CHIPS
        ):
            return f"other bins ({','.join(f'{edge:g}' for edge in own)})"
        if self.front_end and front_end not in (None, self.front_end):
            return f"the front end {self.front_end}, not {front_end}"
        return None

    def bandwidth_mismatch(self, measured_hz: float) -> str | None:
        if (
            self.bandwidth_hz / _BANDWIDTH_TOLERANCE_RATIO
            < measured_hz
            < self.bandwidth_hz * _BANDWIDTH_TOLERANCE_RATIO
        ):
            return None
        return f"a front end {self.bandwidth_hz / 1e6:.3g} MHz wide, not {measured_hz / 1e6:.3g}"


def save(path: Path, signals: dict[str, SignalCalibration]) -> None:
    content = {name: dataclasses.asdict(one) for name, one in signals.items()}
    text = json.dumps(
        {"format": _FORMAT, "version": _VERSION, "signals": content},
        default=lambda array: np.round(array, 6).tolist(),
        allow_nan=False,
    )
    try:
        write_atomically(path, text.encode() + b"\n")
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from None


def load(path: Path) -> dict[str, SignalCalibration]:
    text = read_text(path, "the calibration")
    try:
        content = parse_json(text)
        if content["format"] != _FORMAT:
            raise ValueError
        version = content["version"]
        if version == _VERSION:
            return {name: _signal(fields) for name, fields in content["signals"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise InputError(
            f"{path} is not a calibration, or is damaged: run calibrate again"
        ) from None
    raise InputError(f"{path} has version {version}, and this release reads {_VERSION}: upgrade")


def _signal(fields: dict[str, Any]) -> SignalCalibration:
    edges_chips = _finite(*fields["bin_edges_chips"])
    rate_hz, if_hz, bandwidth_hz = _finite(
        fields["rate_hz"], fields["if_hz"], fields["bandwidth_hz"]
    )
    count, improvement = 2 * (len(edges_chips) - 1), fields["smoothing_improvement"]
    is_plausible = improvement is None or LEAST_IMPROVEMENT <= improvement <= _MOST_IMPROVEMENT
    if not (rate_hz >= 1 and is_plausible):
        raise ValueError
    return SignalCalibration(
        rate_hz=rate_hz,
        if_hz=if_hz,
        bin_edges_chips=edges_chips,
        front_end=fields["front_end"] and str(fields["front_end"]),
        bandwidth_hz=bandwidth_hz,
        epochs=int(fields["epochs"]),
        smoothing_improvement=improvement,
        by_cn0=_curves(fields["by_cn0"], count),
        by_elevation=fields["by_elevation"] and _curves(fields["by_elevation"], count),
        left_out={int(prn): str(why) for prn, why in fields["left_out"].items()},
        notes=tuple(map(str, fields["notes"])),
        echoes_removed=fields.get("echoes_removed") is True,
    )


def _finite(*values: Any) -> tuple[float, ...]:
    if np.isnan(checked := numbers(values, len(values))).any():
        raise ValueError
    return tuple(checked.tolist())


def _curves(fields: dict[str, Any], count: int) -> Curves:
    def array(values: Any, dimensions: int = 1) -> Array:
        result = np.array(values, float)
        if (
            result.ndim != dimensions
            or result.shape[-1] != count
            or not np.all(np.abs(result) < LARGEST_VALUE)
        ):
            raise ValueError
        return result

    low, high = _finite(*fields["span"])
    return Curves(
        span=(low, high),
        mean=array(fields["mean"], 2),
        log_sigma=array(fields["log_sigma"], 2),
        overbound=array(fields["overbound"]),
        biases={int(prn): (array(b), array(s)) for prn, (b, s) in fields["biases"].items()},
        other_bias_sigma=array(fields["other_bias_sigma"]),
    )
