"""A calibration from recordings and logs."""

import functools
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .._base.files import AnyPath, OptionalPath, check_output, listed_paths
from .._base.records import is_log
from .._base.values import Prns, listed_prns
from .._model.orbits import Sky
from .._model.signals import parse_signals
from .._monitor.calibration import model
from .._monitor.calibration.learn import learn
from .._monitor.calibration.observations import Observations
from .._sources.recordings import Recording
from .log import Log, as_log
from .monitoring import opened, run_retimed
from .retiming import retimed
from .run import Run

Source = Recording | Log | AnyPath


def calibrate(
    sources: Source | Iterable[Source],
    out: AnyPath,
    *,
    signals: str | Sequence[str] | None = None,
    prns: Prns | None = None,
    position: str | Sequence[float] | None = None,
    orbits: OptionalPath | Sequence[AnyPath] = None,
    mask_deg: float = 5.0,
    overwrite: bool = False,
    _execute: Callable[[Run], bool] | None = None,
    **settings: Any,
) -> str:
    """Learn a station's nominal shape and noise, for `calibration=`. Returns a summary for people.

    Args:
        sources: Recordings or logs of one station, opened or as paths.
        out: The file to write.
        signals: Learn these alone.
        prns: Likewise.
        position: Latitude and longitude in degrees, and height in metres, for elevations.
        orbits: The path of an orbit file, or a list of them, for elevations.
        mask_deg: Lower satellites are not used.
        overwrite: Replace `out` if it exists.
        settings: For recordings, as for `monitor_recording`.
    """
    listed = (
        [sources] if isinstance(sources, Recording | Log | str | os.PathLike) else list(sources)
    )
    paths = [one.path if isinstance(one, Recording | Log) else one for one in listed]
    check_output(Path(out), overwrite, [*paths, *listed_paths(orbits)])
    observations = Observations(
        Sky.if_given(orbits, position),
        mask_deg,
        None if signals is None else parse_signals(signals),
        listed_prns(prns) or None,
    )
    for number, (source, path) in enumerate(zip(listed, paths, strict=True), 1):
        add = functools.partial(observations.add, str(path or f"log {number}"))
        if not isinstance(source, Recording) and (isinstance(source, Log) or is_log(Path(source))):
            for record in retimed(as_log(source)):
                add(record)
            continue
        own: dict[str, Any] = settings | {"prns": prns}
        if not isinstance(source, Recording):
            own["signals"] = signals
        recording = opened(source, own)
        check_output(Path(out), overwrite, recording._files)
        if not run_retimed(recording, own, add, _execute):  # learn from what there is
            break
    learned, lines = _learn_all(observations)
    model.save(Path(out), learned)
    return "\n".join(lines)


def _learn_all(observations: Observations) -> tuple[dict[str, model.SignalCalibration], list[str]]:
    learned, refusals, lines = {}, [], []
    for name, observed in observations.signals.items():
        try:
            learned[name] = learn(observed)
        except InputError as refusal:
            refusals.append(str(refusal))
        else:
            lines += _lines(name, learned[name])
    if not learned:
        nothing = "too few data: no satellite was tracked; check the source with monitor"
        raise InputError(next(iter(refusals), nothing))
    return learned, [*lines, *(f"Not learned: {reason}." for reason in refusals)]


def _lines(name: str, one: model.SignalCalibration) -> list[str]:
    curves, unit = (
        (one.by_elevation, "degrees of elevation") if one.by_elevation else (one.by_cn0, "dB-Hz")
    )
    lines = [
        f"{name}: {one.epochs:,} epochs, from {curves.span[0]:.0f} to {curves.span[1]:.0f} {unit}.",
        f"  Natural biases for {len(curves.biases)} satellites.",
        f"  Overbounding raises sigma by up to {curves.overbound.max():.2f} times.",
    ]
    if one.smoothing_improvement:
        lines.append(f"  Smoothing divides the one-second sigma by {one.smoothing_improvement:g}.")
    lines += [f"  Left out PRN {prn}: {why}." for prn, why in one.left_out.items()]
    return lines + [f"  Note: {note}." for note in one.notes]
