"""Metrics: CDOs themselves (Eq. 9), or sums, differences and products of them (section 3.1.3)."""

import ast
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.checks import bin_edges
from .._base.errors import InputError
from .._model.signals import REPORTED_BINS, Signal
from . import correlators

# A factor times up to two CDOs, numbered over the rising and then the falling bins; -1 is none.
Term = tuple[float, int, int]
_Polynomial = dict[tuple[int, ...], float]

DEFAULT_METRICS = "shape"
MCO = "mco"  # Eq. 17's; the core knows this name too
NAMED_SETS = ("shape", "paper8", "paper5", MCO)
_LONGEST_TEXT_CHARACTERS = 4000  # bounds the work of parsing another program's `setup` record
_HINT = "write sums, differences and products of two CDOs, such as 'cdo5-cdo4, cdo6*cdo7'"


@dataclass(frozen=True)
class BinLayout:
    """Bins in chips about the tracked edge. The first `reported` are a record's `cdo`."""

    edges_chips: tuple[float, ...]
    reported: int

    @property
    def count(self) -> int:
        return len(self.edges_chips) - 1


def bin_layout(signal: Signal, edges_chips: Sequence[float] | None = None) -> BinLayout:
    """The user's bins, or else Table 9's and the later ones that `shape` adds."""
    if edges := bin_edges(edges_chips):
        if max(map(abs, edges)) * len(signal.replica) > signal.longest_pattern_parts:
            raise InputError(
                f"the bins reach past the longest pattern of {signal.name}: narrow them"
            )
        return BinLayout(edges, len(edges) - 1)
    first = REPORTED_BINS // 2 + 1
    later = (round(k * signal.bin_chips, 12) for k in range(first, first + signal.later_bins))
    return BinLayout((*signal.default_bin_edges_chips, *later), reported=REPORTED_BINS)


def spelled(metrics: str) -> str:
    """The metrics' text in the form in which the blocks pass it on."""
    return MCO if metrics.strip().lower() == MCO else metrics


def edges_for(
    metrics: str, signal: Signal, edges_chips: Sequence[float] | str | None = None
) -> tuple[float, ...]:
    """The user's bins, or those that end at `mco`'s correlators. Empty for the signal's own."""
    edges = bin_edges(edges_chips)
    if spelled(metrics) != MCO:
        return edges
    own = tuple(correlators.offsets_chips(signal).tolist())
    if edges not in ((), own):
        raise InputError("the mco metrics have bins of their own: leave out the bins")
    return own


@dataclass(frozen=True)
class MetricSet:
    """Metrics over the vector of rising, then negated falling, CDOs."""

    names: tuple[str, ...]
    terms: tuple[tuple[Term, ...], ...]
    joint: bool = False  # tested together, with their covariance
    are_correlators: bool = False

    @property
    def are_linear(self) -> bool:
        return all(min(a, b) < 0 for metric in self.terms for _, a, b in metric)

    def evaluate(self, cdos: NDArray[np.float64]) -> NDArray[np.float64]:
        """The metrics of each row of CDOs."""
        padded = np.concatenate([cdos, np.ones((*cdos.shape[:-1], 1))], axis=-1)
        columns = [sum(k * padded[..., a] * padded[..., b] for k, a, b in m) for m in self.terms]
        return np.stack(columns, axis=-1)

    def gradient(self, cdos: NDArray[np.float64]) -> NDArray[np.float64]:
        """The derivatives, metrics by CDOs, at one set of CDOs."""
        padded = np.append(cdos, 1.0)
        gradient = np.zeros((len(self.terms), len(padded)))
        for row, metric in zip(gradient, self.terms, strict=True):
            for factor, a, b in metric:
                row[a] += factor * padded[b]
                row[b] += factor * padded[a]
        return gradient[:, :-1]


def parse_metrics(text: str, bins: BinLayout, signal: Signal | None = None) -> MetricSet:
    """A named set, or expressions in cdo1, cdo2, ... and fall1, fall2, ..., between commas.

    Only `mco` needs the signal.
    """
    if len(text) > _LONGEST_TEXT_CHARACTERS:
        raise InputError(
            f"the metrics are longer than {_LONGEST_TEXT_CHARACTERS} characters: use fewer"
        )
    name = text.strip().lower()
    if name == MCO:
        return _correlator_metrics(bins, signal)
    if name == "shape":
        numbers = range(1, bins.count + 1)
        names = tuple(f"{edge}{number}" for edge in ("cdo", "fall") for number in numbers)
        return MetricSet(names, tuple(((1.0, k, -1),) for k in range(len(names))), joint=True)
    if name == "paper8":
        name = ",".join(f"cdo{number + 1}" for number in range(bins.reported))
    elif name == "paper5":
        if bins.reported != REPORTED_BINS:
            raise InputError(f"paper5 needs eight bins, not {bins.reported}: list the CDOs instead")
        name = "cdo4,cdo5,cdo6,cdo7,cdo8"
    names = tuple(re.sub(r"\s", "", part) for part in name.split(",") if part.strip())
    if not names:
        raise InputError(f"no metrics given: choose {', '.join(NAMED_SETS)}, or {_HINT}")
    return MetricSet(names, tuple(_terms(expression, bins) for expression in names))


def _correlator_metrics(bins: BinLayout, signal: Signal | None) -> MetricSet:
    if not signal or bins.edges_chips != edges_for(MCO, signal):
        raise InputError(
            "the mco metrics need bins that end at their correlators: use the monitor block, "
            "or give the accumulator those bins"
        )
    metrics, by_bin = correlators.metric_weights(signal), correlators.edge_weights(signal)
    by_cdo = np.hstack([by_bin, by_bin]) / 2  # as many edges fall as rise
    terms = tuple(
        (
            (float(weights.sum()), -1, -1),
            *((factor, k, -1) for k, factor in enumerate((weights @ by_cdo).tolist()) if factor),
        )
        for weights in metrics.values()
    )
    return MetricSet(tuple(metrics), terms, are_correlators=True)


def _terms(expression: str, bins: BinLayout) -> tuple[Term, ...]:
    try:
        polynomial = _expand(ast.parse(expression.replace("^", "**"), mode="eval").body, bins)
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError) as error:
        cause = f" ({error})" if isinstance(error, InputError) else ""
        raise InputError(
            f"cannot use the metric {expression!r}{cause}: "
            f"choose {', '.join(NAMED_SETS)}, or {_HINT}"
        ) from None
    terms = tuple(
        (factor, (*cdos, -1, -1)[0], (*cdos, -1, -1)[1])
        for cdos, factor in polynomial.items()
        if factor
    )
    if all(a < 0 for _, a, _ in terms) or not all(math.isfinite(term[0]) for term in terms):
        raise InputError(f"the metric {expression!r} does not follow any CDO: {_HINT}")
    return terms


def _expand(node: ast.expr, bins: BinLayout) -> _Polynomial:
    match node:
        case ast.Constant(value=int() | float() as value):
            return {(): float(value)}
        case ast.Name(id=name) if found := re.fullmatch(r"(cdo|fall)(\d+)", name):
            number = int(found[2])
            if not 1 <= number <= bins.count:
                raise InputError(f"the bins are numbered 1 to {bins.count}")
            return {(number - 1 + bins.count * (found[1] == "fall"),): 1.0}
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _times(_expand(operand, bins), {(): -1.0 if isinstance(sign, ast.USub) else 1.0})
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
            total = _expand(left, bins)
            for cdos, factor in _expand(right, bins).items():
                total[cdos] = total.get(cdos, 0) + (
                    -factor if isinstance(sign, ast.Sub) else factor
                )
            return total
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _times(_expand(left, bins), _expand(right, bins))
        case ast.BinOp(
            left=left, op=ast.Div(), right=ast.Constant(value=int() | float() as by)
        ) if by:
            return _times(_expand(left, bins), {(): 1 / by})
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=2)):
            base = _expand(left, bins)
            return _times(base, base)
    raise ValueError


def _times(left: _Polynomial, right: _Polynomial) -> _Polynomial:
    product: _Polynomial = {}
    for left_cdos, left_factor in left.items():
        for right_cdos, right_factor in right.items():
            cdos = tuple(sorted(left_cdos + right_cdos))
            if len(cdos) > 2:
                raise InputError("it multiplies more than two CDOs")
            product[cdos] = product.get(cdos, 0) + left_factor * right_factor
    return product
