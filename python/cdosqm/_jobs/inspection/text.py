"""A survey as text for people."""

from typing import Any

_BAR_COLUMNS = 40
_ROWS_DB = (6, 3, 0, -3, -6, -9, -12, -18, -24)


def render(report: dict[str, Any]) -> list[str]:
    lines = [f"{report['file']}: {report['kind']} recording"]
    for stream in report["streams"]:
        if len(report["streams"]) > 1:
            lines += ["", f"Channel {stream['channel']} {stream['name'] or ''}".rstrip()]
        lines += _facts(stream)
        if "levels" in stream:
            lines += _histogram(stream["levels"]["histogram"]) + _spectrum(stream["spectrum"])
        lines += _satellites(stream["satellites"])
        lines += [f"Note: {note}" for note in stream["notes"]]
        if stream.get("mirrored"):
            lines.append("Note: the spectrum is mirrored: codes drift against their carriers")
    if proposal := report["proposal"]:
        lines += [f"Note: {doubt}" for doubt in proposal["doubts"]]
        lines += ["Note: a header shifts the samples"] * bool(proposal["offset_bytes"])
        lines += ["", f"With these settings {proposal['evidence']}."]
    if not report["command"]:
        return [*lines, "", "Cannot tell how to monitor it: no settings held satellites in lock."]
    return [*lines, *[""] * (not proposal), "To monitor it:", f"  {report['command']}"]


def _facts(stream: dict[str, Any]) -> list[str]:
    facts = {"Format": stream.get("format") or "unknown"}
    if stream.get("rate_hz"):
        facts["Rate"] = f"{stream['rate_hz'] / 1e6:.9g} MS/s"
        breaks = f", {stream['breaks']} breaks" if stream["breaks"] else ""
        facts["Length"] = (
            "not known until it is unpacked"
            if stream["samples"] is None
            else f"{stream['duration_s']:.6g} s ({stream['samples']:,} samples{breaks})"
        )
    if stream.get("start_utc"):
        facts["Start"] = stream["start_utc"]
    for label, key in (("Centre", "centre_hz"), ("IF", "if_hz")):
        if stream.get(key) is not None:
            facts[label] = f"{stream[key] / 1e6:.9g} MHz"
    if stream.get("bandwidth_hz"):
        middle_hz = stream["spectrum"]["band_middle_hz"]
        facts["Bandwidth"] = (
            f"{stream['bandwidth_hz'] / 1e6:.3g} MHz to 6 dB down, about {middle_hz / 1e6:.2f} MHz"
        )
    if levels := stream.get("levels"):
        offsets = ", ".join(f"{value:.3g}" for value in levels["dc"])
        facts["DC"] = f"{offsets}, against a standard deviation of {levels['sigma']:.3g}"
        clipped = levels["clipped"]
        facts["Clipping"] = "too few levels to say" if clipped is None else f"{clipped:.2%}"
        if levels["not_finite"]:
            facts["Not finite"] = f"{levels['not_finite']:.2%}"
    return [f"{label:<11}{value}" for label, value in facts.items()]


def _histogram(histogram: list[tuple[float, float]]) -> list[str]:
    most = max((share for _, share in histogram), default=1)
    return ["Levels"] + [
        f"{level:>10.4g} {share:6.1%} {'#' * round(_BAR_COLUMNS * share / most)}".rstrip()
        for level, share in histogram
    ]


def _spectrum(spectrum: dict[str, Any] | None) -> list[str]:
    if not spectrum:
        return []
    power_db = spectrum["power_db"]
    lines = ["Spectrum"] + [
        f"{row_db:>7} dB |{''.join('#' if db > row_db - 1.5 else ' ' for db in power_db)}|"
        for row_db in _ROWS_DB
    ]
    if spectrum["to_hz"]:
        low, high = (f"{spectrum[key] / 1e6:.4g} MHz" for key in ("from_hz", "to_hz"))
        lines.append(" " * 12 + low + high.rjust(len(power_db) - len(low)))
    return lines


def _satellites(satellites: list[dict[str, Any]]) -> list[str]:
    if not satellites:
        return ["Satellites none"]
    return ["Satellites signal  PRN  C/N0 dB-Hz  Doppler Hz"] + [
        f"{'':11}{s['signal']:<6}{s['prn']:>5}{s['cn0_dbhz'] or 0:>12.1f}{s['doppler_hz']:>12.0f}"
        for s in satellites
    ]
