"""`cdosqm assess`."""

import json
from typing import TYPE_CHECKING, Annotated

from .._base.checks import parse_bins
from .._base.values import optional_hz
from . import options
from .options import flag

if TYPE_CHECKING:
    from .._design.assessment import Assessment


def assess(
    signal: Annotated[str, flag("--signal", "NAMES", "One verdict for each.")] = "L1CA",
    rate: Annotated[
        str | None, flag("--rate", "HZ", "The sample rate. Default: 33M, or the radio's usual one.")
    ] = None,
    front_end: Annotated[
        str | None,
        flag("--front-end", "MODEL", "Such as ideal:20M, or a CSV response. Default: butterworth."),
    ] = None,
    bandwidth: options.ModelledBandwidth = None,
    radio: options.Radio = None,
    bins: options.Bins = None,
    metrics: Annotated[str | None, flag("--metrics", "SET", "As for monitor.")] = None,
    noise: options.Noise = "physical",
    cn0: Annotated[
        float | None, flag("--cn0", "DBHZ", "The weakest satellite. Default: Table 5's.")
    ] = None,
    integration: options.Integration = 1.0,
    sif: Annotated[float, flag("--sif", "FACTOR", "What smoothing divides sigma by.")] = 1.5,
    stations: Annotated[int, flag("--stations", "N", "How many are averaged.")] = 1,
    requirement: options.Requirement = None,
    group_delay: options.GroupDelay = None,
    threats: options.Threats = None,
    as_json: options.Json = False,
) -> None:
    """Say whether the monitor would protect its users at a station, and from what C/N0."""
    from .._design.metrics import DEFAULT_METRICS
    from .._jobs import assessing

    for index, name in enumerate(options.signal_names(signal)):
        result = assessing.assess(
            name,
            rate_hz=optional_hz(rate, "--rate"),
            front_end=front_end,
            bandwidth_hz=optional_hz(bandwidth, "--bandwidth"),
            radio=radio,
            bin_edges_chips=None if bins is None else parse_bins(bins),
            metrics=DEFAULT_METRICS if metrics is None else metrics,
            noise=noise,
            cn0_dbhz=cn0,
            integration_s=integration,
            sif=sif,
            stations=stations,
            requirement=requirement,
            group_delay=group_delay,
            threats=threats,
        )
        if as_json:
            print(json.dumps(result.as_dict(), allow_nan=False))
        else:
            print("\n" * bool(index) + "\n".join(_lines(result)))


def _lines(result: "Assessment") -> list[str]:
    return [
        *_monitors_verdict(result),
        "",
        *_papers_criterion(result),
        *(f"Note: {note}." for note in result.notes),
    ]


def _table(rows: dict[str, str]) -> list[str]:
    return [f"  {name:<15} {text}" for name, text in rows.items()]


def _monitors_verdict(result: "Assessment") -> list[str]:
    from .._jobs.assessing import STRONGEST_REHEARSED_DBHZ, WEAKEST_REHEARSED_DBHZ

    word = {True: "PROTECTED", False: "NOT PROTECTED", None: "NO VERDICT"}[result.live_protected]
    reason = f": {result.live_reason}" if result.live_reason else ""
    rows = {
        "Station": f"{result.rate_hz / 1e6:g} MS/s, {result.front_end}, {result.metrics} metrics"
    }
    if result.live_protected is not None:
        bound_m = result.live_error_bound_m
        rows["Error bound"] = (
            f"{'none' if bound_m is None else f'{bound_m:.2f} m'} for a typical healthy "
            f"satellite, against a MERR of {result.merr_m:g} m"
        )
        rows["Protected from"] = f"no C/N0 up to {STRONGEST_REHEARSED_DBHZ:g} dB-Hz"
    if result.live_cn0_dbhz is not None:
        is_floor = result.live_cn0_dbhz <= WEAKEST_REHEARSED_DBHZ
        rows["Protected from"] = f"{result.live_cn0_dbhz:g} dB-Hz{' or less' * is_floor}"
    return [f"{word}: {result.signal} at {result.cn0_dbhz:g} dB-Hz{reason}.", "", *_table(rows)]


def _papers_criterion(result: "Assessment") -> list[str]:
    is_kinder = any(one.risky > result.risky for one in result.by_group_delay)
    rows = {
        "Averaging": f"{result.integration_s:g} s, SIF {result.sif:g}, "
        f"{result.stations} station{'s' * (result.stations > 1)}, {result.noise} noise",
        "Threats": f"{result.threats:,} against {result.users} receivers: "
        f"{result.risky:,} hazardous, {result.missed:,} of them missed",
        "MUDE": f"{result.mude_m:.2f} m, against a MERR of {result.merr_m:g} m"
        + ", for users without the worst delay" * is_kinder,
    }
    if not result.hardest:
        outcome = "is met: no threat errs by more than the MERR"
    else:
        assert result.margin_db is not None
        if result.protected:
            outcome = f"is met with {result.margin_db:.1f} dB to spare"
        else:
            outcome = f"is missed by {-result.margin_db:.1f} dB"
            rows = {"To meet it": _remedies(result, -result.margin_db), **rows}
        hardest = result.hardest
        rows |= {
            "Hardest threat": str(hardest.threat),
            "It hurts most": f"{hardest.user_filter}, {hardest.user_discriminator} "
            f"with a spacing of {hardest.user_spacing_chips:g} chip, by {hardest.max_pre_m:.2f} m",
            "CMB, MDE, FoM": f"{result.cmb:.3f}, {result.mde:.3f}, {result.fom:.2f}",
            "Min. C/N0": f"{result.min_cn0_dbhz:.1f} dB-Hz, for one epoch at one station",
        }
        rows["Users' delay"] = "; ".join(
            f"{one.group_delay}: {one.risky:,} hazardous"
            + ("" if one.min_cn0_dbhz is None else f", {one.min_cn0_dbhz:.1f} dB-Hz")
            for one in result.by_group_delay
        )
    heading = f"The paper's criterion, which allows for thermal noise alone, {outcome}."
    return [heading, "", *_table(rows)]


def _remedies(result: "Assessment", short_db: float) -> str:
    remedies = [f"use satellites from {result.cn0_dbhz + short_db + 0.05:.1f} dB-Hz"]
    if (result.stations_needed or 0) <= 50:
        remedies.append(f"fuse {result.stations_needed} stations")
    if result.rate_hz < 24e6:
        remedies.append("sample a band of 24 MHz")
    elif result.rate_hz < 33e6 and result.metrics != "mco":
        remedies.append("sample faster (little is gained past 45 MS/s)")
    return ", or ".join(remedies)
