"""Plan files, from which a C++ program makes the blocks without Python."""

import functools
import json
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from .. import _native
from .._base.checks import sample_rate_hz
from .._base.errors import InputError
from .._base.files import AnyPath, OptionalPath, check_output, listed_paths, write_atomically
from .._base.times import parse_start
from .._base.values import Hertz, Prns, listed_prns, optional_hz, parse_hz
from .._design.metrics import DEFAULT_METRICS, bin_layout, edges_for, spelled
from .._design.rules import FAST_WINDOW_S
from .._model.orbits import Sky
from .navigation.sky_tables import sky_table
from .planner import Planner
from .stages import metric_terms
from .tracking import find_signals, tracker_config

_FORMAT, _VERSION = "cdosqm plan", 1
_LONGEST_LINE_BYTES = 1 << 16
_SKY_STEP_S, _SKY_S = 300.0, 86400  # a straight line over a step errs by under 0.1 degree


def write_plan(
    path: AnyPath,
    rate_hz: Hertz,
    *,
    signals: str | Sequence[str] = "L1CA",
    prns: Prns | None = None,
    if_hz: Hertz = 0.0,
    conjugate: bool = False,
    bin_edges_chips: Sequence[float] | str | None = None,
    metrics: str = DEFAULT_METRICS,
    front_end: str | None = None,
    bandwidth_hz: Hertz | None = None,
    calibration: OptionalPath = None,
    requirement: OptionalPath = None,
    orbits: OptionalPath | Sequence[AnyPath] = None,
    position: str | Sequence[float] | None = None,
    start_utc: datetime | str | None = None,
    overwrite: bool = False,
) -> None:
    """The arguments are those of `monitor`. Elevations cover a day from `start_utc` or now."""
    check_output(
        Path(path), overwrite, [calibration, requirement, front_end, *listed_paths(orbits)]
    )
    chosen, metrics = find_signals(signals), spelled(metrics)
    edges = edges_for(metrics, chosen[0], bin_edges_chips)
    for signal in chosen:
        bin_layout(signal, edges)
    rate_hz = sample_rate_hz(rate_hz)
    planner = Planner(front_end, bandwidth_hz, calibration, requirement)
    start = parse_start(start_utc) or datetime.now(UTC)
    sky = Sky.if_given(orbits, position)
    if sky:
        sky.check_covers(start.timestamp())
    files = {
        "front_end": front_end,
        "calibration": calibration,
        "requirement": requirement,
    }
    settings = {
        "rate_hz": rate_hz,
        "signals": [signal.name for signal in chosen],
        "prns": listed_prns(prns),
        "if_hz": parse_hz(if_hz, "the IF"),
        "conjugate": conjugate,
        "bin_edges_chips": edges,
        "metrics": metrics,
        "bandwidth_hz": optional_hz(bandwidth_hz, "the bandwidth"),
        "position": position,
        "orbits": [os.path.abspath(one) for one in listed_paths(orbits)],
        "start_utc": start.isoformat(),
        **{
            name: os.path.abspath(one) if one and os.path.exists(one) else one
            for name, one in files.items()
        },
    }
    steps = round(_SKY_S / _SKY_STEP_S) + 1
    window_chips = max(map(abs, edges), default=None)
    content = _native.plan_file(
        tracker=tracker_config(rate_hz, chosen, prns, if_hz, "cf32", conjugate, window_chips),
        bin_edges_chips=edges,
        metrics_name=metrics,
        metrics=functools.partial(metric_terms, metrics),
        fast_s=FAST_WINDOW_S,
        bandwidth_hz=planner.calibrated_bandwidth_hz(),
        make_plan=planner.make_plan,
        make_sky=lambda setup, _: sky_table(sky, 0, setup, start.timestamp(), _SKY_STEP_S, steps),
        settings=json.dumps(settings),
    )
    write_atomically(Path(path), content)


def write_plan_again(path: AnyPath) -> None:
    """Rewrites a plan file for this release, from the settings in its first line."""
    try:
        with open(path, "rb") as file:
            header: dict[str, Any] = json.loads(file.readline(_LONGEST_LINE_BYTES))
        if header["format"] != _FORMAT or not isinstance(header["settings"], dict):
            raise ValueError
        version = header["v"]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the name") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is not a plan: make one without --again") from None
    if version != _VERSION:
        raise InputError(
            f"{path} has version {version}, and this release reads {_VERSION}: upgrade"
        )
    try:
        write_plan(path, **header["settings"], overwrite=True)
    except (TypeError, AttributeError, OverflowError):
        raise InputError(f"the settings in {path} are damaged: make it without --again") from None
