"""`cdosqm calibrate`."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .._base.errors import InputError
from . import options

if TYPE_CHECKING:
    from .._monitor.calibration.model import SignalCalibration


def calibrate(
    sources: Annotated[list[str], Argument(metavar="SOURCE...", help="Recordings or logs.")],
    out: Annotated[
        Path, Option("--out", "--output", "-o", metavar="FILE", help="What to write.")
    ] = Path("calibration.json"),
    signal: options.Signals = None,
    prn: options.Prns = None,
    format: options.Format = None,
    rate: options.Rate = None,
    if_: options.If = None,
    conjugate: options.Conjugate = False,
    bandwidth: options.Bandwidth = None,
    front_end: options.FrontEnd = None,
    integration: options.Integration = 1.0,
    bins: options.Bins = None,
    start: options.Start = None,
    position: options.Position = None,
    orbits: options.Orbits = None,
    mask: options.Mask = 5.0,
    force: options.Force = False,
) -> None:
    """Learn a station's nominal shape and noise, for monitor --calibration."""
    from .._base.records import LogReader, is_log
    from .._base.text import tell
    from .._base.values import parse_prns
    from .._jobs.feeds import open_feeds
    from .._model.orbits import Sky
    from .._model.signals import parse_signals
    from .._monitor.calibration import model
    from .._monitor.calibration.learn import learn
    from .._monitor.calibration.observations import Observations
    from . import runner
    from .terminal import Narrator

    options.check_output(out, force, [*sources, orbits])
    runner.silence_gnuradio()
    observations = Observations(
        Sky(orbits, position) if orbits or position else None,
        mask,
        None if signal is None else parse_signals(signal),
        None if prn is None else parse_prns(prn),
    )
    for source in sources:
        add = functools.partial(observations.add, source)
        if is_log(source):
            for record in LogReader(source):
                add(record)
            continue
        feeds = open_feeds(
            source,
            format=format,
            rate=rate,
            if_=if_,
            conjugate=conjugate,
            signal=signal,
            integration_s=integration,
        )
        options.check_output(out, force, feeds[0].paths)
        settings = options.monitor_settings(prn, bins, bandwidth, start)
        settings |= {"integration_s": integration, "front_end": front_end}
        if not runner.run(feeds, settings, {}, Narrator(None), on_record=add):
            break

    learned, refusals = {}, []
    for name, observed in observations.signals.items():
        try:
            learned[name] = learn(observed)
        except InputError as refusal:
            refusals.append(str(refusal))
    if not learned:
        raise InputError(
            refusals[0]
            if refusals
            else "too few data: no satellite was tracked; check the source with monitor"
        )
    for reason in refusals:
        tell(reason)
    model.save(out, learned)
    for name, one in learned.items():
        print("\n".join(_lines(name, one)))
    print(f"Wrote {out}.")


def _lines(name: str, one: "SignalCalibration") -> list[str]:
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
