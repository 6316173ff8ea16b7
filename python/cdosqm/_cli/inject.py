"""`cdosqm inject`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from .._base.errors import InputError
from .._base.text import tell
from .._base.values import parse_numbers
from . import options
from .options import flag
from .simulate import ThreatFlag, parse_threat

if TYPE_CHECKING:
    from .._sources.recordings import Recording
    from .._sources.simulator import Echo


def open_source(source: str, context: Context) -> "Recording":
    """Opens a recording as the command's flags describe it, and says how it is being read."""
    from .._jobs.inspection import open_or_inspect

    recording = open_or_inspect(source, **options.opening(context))
    for note in recording.notes:
        tell(note)
    return recording


def _parse_echo(text: str) -> "Echo":
    from .._sources.simulator import Echo

    numbers = parse_numbers(text, "--echo")
    if len(numbers) not in (2, 3):
        raise InputError(f"cannot read --echo {text!r}: write it like 38,0.17 or 38,0.17,180")
    delay_ns, amplitude, phase_deg = [*numbers, 0][:3]
    return Echo(delay_s=delay_ns / 1e9, amplitude=amplitude, phase_rad=math.radians(phase_deg))


def inject(
    context: Context,
    source: Annotated[str, Argument(metavar="SOURCE", help="A recording.")],
    out: Annotated[Path, Argument(metavar="OUT", help="Writes OUT.sigmf-data and OUT.sigmf-meta.")],
    prn: Annotated[int, flag("--prn", "N", "The satellite.")],
    threat: ThreatFlag = None,
    threat_signal: Annotated[
        str | None, flag("--threat-signal", "NAME", "Which of its signals. Default: the first.")
    ] = None,
    onset: Annotated[float, flag("--onset", "S", "When the fault starts, after any --skip.")] = 0.0,
    behind_data: Annotated[
        bool, Option("--behind-data", help="Put the fault behind the data modulation.")
    ] = False,
    echo: Annotated[
        str | None,
        flag("--echo", "NS,AMPLITUDE[,DEG]", "An echo inside the satellite; SVN 49's is 38,0.17."),
    ] = None,
    signal: options.Signals = None,
    format: options.Format = None,
    rate: options.Rate = None,
    if_: options.If = None,
    centre: options.Centre = None,
    conjugate: options.Conjugate = False,
    skip: options.Skip = 0.0,
    duration: Annotated[float | None, flag("--duration", "S", "Copy only this much.")] = None,
    channel: options.Channel = None,
    channels: options.Channels = None,
    verify: options.Verify = False,
    force: options.Force = False,
) -> None:
    """Write a copy of a recording in which one satellite is deformed."""
    from rich.console import Console

    from .._jobs.injection import job
    from .._jobs.injection.source import prepare
    from .._sources.radios import is_radio

    if is_radio(source):
        raise InputError(f"{source} is a radio: record its samples first, and name the file")
    deformation = None if threat is None else parse_threat(threat)
    reflection = None if echo is None else _parse_echo(echo)
    recording = open_source(source, context)
    data, meta = job.output_paths(out, recording, force)
    with Console(stderr=True).status("Tracking and fitting") as status:
        injection = prepare(
            recording, prn, deformation, threat_signal, onset, behind_data, reflection
        )
        status.update("Writing")
        job.write(injection, data, meta)
    for caveat in job.caveats(injection):
        tell(caveat)
    fault, rate_hz = injection.fault, injection.recording.rate_hz
    parts = [str(fault.threat)] if fault.threat else []
    if reflection:
        parts.append(f"an echo of {reflection.amplitude:g} at {1e9 * reflection.delay_s:g} ns")
    spans = (f"{one.start / rate_hz:g} to {one.stop / rate_hz:g} s" for one in injection.spans)
    print(f"Wrote {meta}, as {injection.item_type}")
    print(f"  {fault.signal} PRN {prn}: {'; '.join(parts)}; from {', '.join(spans)}")
