"""`cdosqm monitor`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from .._errors import InputError
from .._values import parse_numbers, parse_prns, parse_signals
from . import options
from .options import flag, optional_hz

if TYPE_CHECKING:
    from .._io import Band, Recording

_ALERT_STATUS = 3
_SHORT_INTEGRATIONS_S = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005)


def monitor(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="A raw file, or either file of a SigMF recording.")
    ],
    signal: Annotated[
        str | None, flag("--signal", "NAMES", "Such as L1CA,B1C. Default: all that are in band.")
    ] = None,
    prn: Annotated[
        str | None, flag("--prn", "LIST", "Such as 1-32,120. Default: the constellation's own.")
    ] = None,
    format: Annotated[
        str | None, flag("--format", "TYPE", "A SigMF datatype (ci8) or an alias (sc16, fc32).")
    ] = None,
    rate: Annotated[str | None, flag("--rate", "HZ", "The sample rate, such as 25M.")] = None,
    if_: Annotated[
        str | None, flag("--if", "HZ", "Where the carrier lies, after any conjugation.")
    ] = None,
    conjugate: Annotated[bool, Option("--conjugate", help="The samples are I - jQ.")] = False,
    bandwidth: Annotated[
        str | None, flag("--bandwidth", "HZ", "The front end's, two-sided. Default: measured.")
    ] = None,
    front_end: Annotated[
        str | None,
        flag(
            "--front-end",
            "MODEL",
            "Take the nominal shape from a model (butterworth:24M) or a CSV response. "
            "Default: from the other satellites.",
        ),
    ] = None,
    integration: options.Integration = 1.0,
    smoothing: Annotated[float, flag("--smoothing", "S", "The metrics' time constant.")] = 100.0,
    metrics: Annotated[
        str | None,
        flag("--metrics", "SET", "paper8 (default), paper5, or such as 'cdo5-cdo4,cdo6*cdo7'."),
    ] = None,
    bins: options.Bins = None,
    station: Annotated[str, flag("--station", "NAME", "The name in every record.")] = "station",
    jsonl: options.Jsonl = None,
    zmq: options.Zmq = None,
    force: options.Force = False,
    fail_on_alert: Annotated[
        bool, Option("--fail-on-alert", help="Exit with status 3 if an alert was raised.")
    ] = False,
    threads: Annotated[int, flag("--threads", "N", "0 is one for each core, up to four.")] = 0,
) -> None:
    """Track the satellites in a recording and test their chip shapes.

    Flags override what the recording's metadata says.
    """
    from .._blocks import chain
    from .._detect.metrics import DEFAULT_METRICS
    from .._io import choose_band, open_recording
    from .._io.source import RecordingSource
    from .runner import Runner

    recording = open_recording(Path(source), format=format, rate_hz=optional_hz(rate, "--rate"))
    stated = recording.description
    if jsonl and os.path.exists(jsonl):
        for path in (stated.data_path, stated.metadata_path):
            if path and path.samefile(jsonl):
                raise InputError(f"--jsonl names the recording itself, {path}: choose another name")
    band = choose_band(
        recording.rate_hz,
        is_complex=recording.format.is_complex,
        centre_hz=stated.centre_hz,
        if_hz=optional_hz(if_, "--if"),
        signals=None if signal is None else parse_signals(signal),
    )
    runner = Runner(jsonl=jsonl, zmq=zmq, overwrite=force)
    blocks = chain.monitor(
        recording.rate_hz,
        signals=band.signals,
        prns=None if prn is None else parse_prns(prn),
        if_hz=band.if_hz,
        item_type=recording.format.item_type,
        conjugate=conjugate,
        threads=threads,
        integration_s=integration,
        bin_edges_chips=None if bins is None else parse_numbers(bins, "--bins"),
        metrics=DEFAULT_METRICS if metrics is None else metrics,
        smoothing_s=smoothing,
        front_end=front_end,
        bandwidth_hz=stated.bandwidth_hz
        if bandwidth is None
        else optional_hz(bandwidth, "--bandwidth"),
        station=station,
        start_utc=stated.start_utc,
    )
    notes = _notes(recording, band, integration)
    summary = runner.run(RecordingSource(recording), blocks, recording.samples, notes)
    if fail_on_alert and summary.alerted:
        raise Exit(_ALERT_STATUS)


def _notes(recording: "Recording", band: "Band", integration_s: float) -> list[str]:
    """How the recording is being read, and what the user may want to change."""
    duration_s = recording.duration_s
    notes = [
        f"{duration_s:.4g} s of {recording.format.name} at {recording.rate_hz / 1e6:.7g} MS/s; "
        f"{', '.join(band.signals)} at an IF of {band.if_hz / 1e6:.7g} MHz"
    ]
    if band.assumed:
        notes.append("nothing gives the frequency, so this is taken as L1; --signal says otherwise")
    if duration_s < integration_s:
        fitting = [time_s for time_s in _SHORT_INTEGRATIONS_S if 2 * time_s <= duration_s]
        better_s = max(fitting, default=_SHORT_INTEGRATIONS_S[-1])
        notes.append(
            f"the recording is shorter than one integration of {integration_s:g} s, "
            f"so it gives one short epoch: for more, give --integration {better_s:g}"
        )
    return notes
