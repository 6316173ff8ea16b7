"""`cdosqm assess`."""

import json
from typing import TYPE_CHECKING, Annotated

from .._base.values import optional_hz, parse_numbers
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
    metrics: Annotated[
        str | None, flag("--metrics", "SET", "As for monitor, or mco for multiple correlators.")
    ] = None,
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
    """Say whether a station catches every hazardous waveform, and what to change if not."""
    from .._design import assessment
    from .._design.metrics import DEFAULT_METRICS

    for index, name in enumerate(options.signal_names(signal)):
        result = assessment.assess(
            name,
            rate_hz=optional_hz(rate, "--rate"),
            front_end=front_end,
            bandwidth_hz=optional_hz(bandwidth, "--bandwidth"),
            radio=radio,
            bin_edges_chips=None if bins is None else parse_numbers(bins, "--bins"),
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
    rows = {
        "Station": f"{result.rate_hz / 1e6:g} MS/s, {result.front_end}, {result.metrics} metrics, "
        f"{result.noise} noise",
        "Averaging": f"{result.integration_s:g} s, SIF {result.sif:g}, "
        f"{result.stations} station{'s' * (result.stations > 1)}",
        "Threats": f"{result.threats:,} against {result.users} receivers: {result.risky:,} risky, "
        f"{result.missed:,} of them missed",
        "MUDE": f"{result.mude_m:.2f} m, against a MERR of {result.merr_m:g} m",
    }
    if not result.hardest:
        verdict = f"PROTECTED: no {result.signal} threat errs by more than the MERR."
    else:
        assert result.margin_db is not None
        where = f"{result.signal} at {result.cn0_dbhz:g} dB-Hz"
        if result.protected:
            verdict = f"PROTECTED: {where}, with {result.margin_db:.1f} dB to spare."
        else:
            verdict = f"NOT PROTECTED: {where}, {-result.margin_db:.1f} dB short."
            rows = {"To protect": _remedies(result, -result.margin_db), **rows}
        hardest = result.hardest
        rows |= {
            "Hardest threat": str(hardest.threat),
            "It hurts most": f"{hardest.user_filter}, {hardest.user_discriminator} "
            f"with a spacing of {hardest.user_spacing_chips:g} chip, by {hardest.max_pre_m:.2f} m",
            "CMB, MDE, FoM": f"{result.cmb:.3f}, {result.mde:.3f}, {result.fom:.2f}",
            "Min. C/N0": f"{result.min_cn0_dbhz:.1f} dB-Hz, for one epoch at one station",
        }
        rows["Users' delay"] = "; ".join(
            f"{one.group_delay}: {one.risky:,} risky"
            + ("" if one.min_cn0_dbhz is None else f", {one.min_cn0_dbhz:.1f} dB-Hz")
            for one in result.by_group_delay
        )
        if result.noise == "physical" and result.metrics != "mco":
            rows["Live monitor"] = (
                "never says protected: a hazardous deformation can pass for a harmless one, "
                "or take too long to show"
                if result.live_cn0_dbhz is None
                else f"says protected from {result.live_cn0_dbhz:.1f} dB-Hz, "
                "as it allows for harmless deformations and both delays"
            )
    table = [f"  {name:<15} {text}" for name, text in rows.items()]
    return [verdict, "", *table, *(f"Note: {note}." for note in result.notes)]


def _remedies(result: "Assessment", short_db: float) -> str:
    remedies = [f"use satellites from {result.cn0_dbhz + short_db + 0.05:.1f} dB-Hz"]
    if (result.stations_needed or 0) <= 50:
        remedies.append(f"fuse {result.stations_needed} stations")
    if result.rate_hz < 24e6:
        remedies.append("sample a band of 24 MHz")
    elif result.rate_hz < 33e6 and result.metrics != "mco":
        remedies.append("sample faster (little is gained past 45 MS/s)")
    return ", or ".join(remedies)
