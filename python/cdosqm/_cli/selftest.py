"""`cdosqm selftest`."""

import json
import math
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Exit

from .._base.checks import within
from .._base.files import check_output, write_atomically
from .._base.text import tell
from .._base.values import given
from . import options
from .inject import open_source
from .options import flag

if TYPE_CHECKING:
    from .._jobs.selftest import SelfTest, Trial

_FELL_SHORT_STATUS = 4  # as `monitor --require` gives
_HEADINGS = (
    "Satellite",
    "dB-Hz",
    "Lag chip",
    "Ring MHz",
    "Damp MNp/s",
    "Error m",
    "Alert",
    "Bound m",
)


def selftest(
    context: Context,
    source: Annotated[
        str, Argument(metavar="SOURCE", help="A recording, or uhd:, hackrf: or soapy:ARGS.")
    ],
    duration: Annotated[float, flag("--duration", "S", "Use at most this much signal.")] = 10.0,
    output: Annotated[
        Path | None, flag("--output", "FILE", "Write the result as JSON, to keep or to send.")
    ] = None,
    as_json: options.Json = False,
    signal: options.Signals = None,
    prn: options.Prns = None,
    format: options.Format = None,
    rate: options.Rate = None,
    if_: options.If = None,
    centre: options.Centre = None,
    conjugate: options.Conjugate = False,
    skip: options.Skip = 0.0,
    channel: options.Channel = None,
    channels: options.Channels = None,
    gain: options.Gain = None,
    antenna: options.Antenna = None,
    clock_source: options.ClockSource = None,
    wire_format: options.WireFormat = None,
    bias_tee: options.BiasTee = False,
    bandwidth: options.Bandwidth = None,
    front_end: options.FrontEnd = None,
    calibration: options.Calibration = None,
    integration: options.Integration = 1.0,
    metrics: options.Metrics = "shape",
    requirement: options.Requirement = None,
    force: options.Force = False,
) -> None:
    """Inject hard threats into a station's own samples, and say what the monitor caught.

    The exit status is 4 if it finds something to mend.
    """
    from rich.console import Console

    from .._jobs.radio_sample import record_feeds
    from .._jobs.selftest import as_dict, run_selftest
    from .radio_feed import are_radios, open_radio_feeds

    settings: dict[str, Any] = options.monitor_settings(prn, None, bandwidth) | {
        "front_end": front_end,
        "calibration": calibration,
        "integration_s": integration,
        "metrics": metrics,
        "requirement": requirement,
    }
    inputs: list[Any] = [calibration, front_end, requirement]
    radio_flags: dict[str, Any] = {
        "gain": gain,
        "antenna": antenna,
        "clock_source": clock_source,
        "wire_format": wire_format,
        "bias_tee": bias_tee,
    }
    within("duration", duration, 0.05, 600, "s")
    if output:
        check_output(output, force, inputs)
    if are_radios(
        [source],
        radio_flags,
        format=format,
        conjugate=conjugate,
        skip=skip,
        channel=channel is not None,
        channels=channels is not None,
    ):
        folder = Path(context.with_resource(tempfile.TemporaryDirectory()))
        with ExitStack() as stack:
            feeds = open_radio_feeds(
                [source],
                stack,
                signal=signal,
                rate=rate,
                if_=if_,
                centre=centre,
                bandwidth=bandwidth,
                **radio_flags,
            )
            tell(f"recording {duration:g} s from {source}")
            carriers = record_feeds(feeds, duration, folder)
    else:
        recording = open_source(source, context)
        carriers = list(recording.carriers)
        if output:
            check_output(output, force, recording._files)
    with Console(stderr=True).status("Testing") as status:
        results = [
            run_selftest(one, given(settings), status.update, are_signals_named=bool(signal))
            for one in carriers
        ]
    text = json.dumps(as_dict(results), allow_nan=False)
    if output:
        write_atomically(output, f"{text}\n".encode())
    if as_json:
        print(text)
    else:
        for result in results:
            if len(results) > 1:
                print(f"{result.centre_hz / 1e6:g} MHz")
            _show(result)
        is_passed = not any(result.findings for result in results)
        print("Passed." if is_passed else "Not passed: mend these in order.")
    if any(result.findings for result in results):
        raise Exit(_FELL_SHORT_STATUS)


def _row(trial: "Trial") -> list[str]:
    threat, outcome = trial.threat, trial.outcome
    alert = "withdrawn" if outcome.is_withdrawn else "none"
    if outcome.alert_after_s is not None:
        alert = f"{outcome.alert_after_s:g} s"
    bound = "-" if outcome.least_bound_m is None else f"{outcome.least_bound_m:.2f} held"
    values = threat.delta_chips, threat.fd_hz / 1e6, threat.sigma_np_s / 1e6
    return [
        str(trial.satellite),
        f"{trial.satellite.cn0_dbhz:.1f}",
        *(f"{value:g}" if value else "-" for value in values),
        f"{trial.error_m:.2f}",
        alert,
        bound.replace("held", "EXCEEDED") if outcome.is_bound_exceeded else bound,
    ]


def _show(result: "SelfTest") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    headings = (Column(name.replace(" ", "\n"), justify="right") for name in _HEADINGS)
    table = Table(*headings, box=box.SIMPLE_HEAD)
    for trial in result.trials:
        table.add_row(*_row(trial))
    if result.trials:
        Console().print(table)
    caught = sum(one.outcome.alert_after_s is not None for one in result.trials)
    seen = Counter(one.signal for one in result.satellites)
    protected = Counter(one.signal for one in result.satellites if one.protected)
    counts = (f"{protected[name]} of {count} on {name}" for name, count in seen.items())
    print(
        f"Caught {caught} of {len(result.trials)} in {result.duration_s:.3g} s of signal, "
        f"{result.bandwidth_hz / 1e6:.0f} MHz wide."
    )
    if result.gaps:
        print(f"That is the longest stretch without a gap. The samples have {result.gaps}.")
    print(f"Protected with nothing injected: {', '.join(counts)}.")
    if result.peak_fot:
        margin_db = -20 * math.log10(result.peak_fot)
        print(f"False-alert margin: {margin_db:.1f} dB (peak FoT {result.peak_fot:.2f}).")
    for number, finding in enumerate(result.findings, 1):
        print(f"{number}. {finding.text[0].upper()}{finding.text[1:]}.")
