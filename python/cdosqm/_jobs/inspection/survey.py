"""Everything that `inspect` says of a file, as one JSON object."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._sources.recordings import Band, Stream, first_samples, open_streams, select_bands
from .diagnosis import better_format, likely_fault
from .flags import Flags
from .head import Head
from .levels import as_signal, measure_levels
from .proposal import Failure, Proposal, propose
from .settings import adopted, command, described
from .sighting import LOOK_S, searchable_signals
from .spectrum import measure_spectrum
from .trial import Trial, try_settings

_MEASURED_SAMPLES = 1 << 19
_SPECTRUM_POINTS = 64
_LISTED_S = 0.05  # enough to list satellites, where the settings have been tried already
# A mirror would have shown: as a tenth of a chip, between two satellites so far apart for so long.
_SURE_SIGN_CYCLES = 150.0


@dataclass(frozen=True)
class _Look:
    """What was seen in one stream."""

    fields: dict[str, Any]
    trials: list[Trial]  # one for each carrier


def survey(paths: Path | Sequence[Path], flags: Flags) -> dict[str, Any]:
    paths = [paths] if isinstance(paths, Path) else list(paths)
    if flags.if_hz is not None and flags.centre_hz is not None:
        raise InputError("--if and --centre say the same thing: give one")
    stated, *others = described(paths, flags)
    if stated.kind == "pipe":
        raise InputError("a pipe cannot be inspected: save some of it with head -c 50M")
    report: dict[str, Any] = {"file": str(paths[0]), "kind": stated.kind, "proposal": None}
    looks = []
    if (flags.format or stated.format or stated.packing) and (flags.rate_hz or stated.rate_hz):
        given = {
            name: getattr(flags, name)
            for name in ("format", "rate_hz", "centre_hz", "channels", "verify")
        }
        looks = [_look(stream, flags, LOOK_S) for stream in open_streams(paths, **given)]
        trials = [trial for look in looks for trial in look.trials if trial.satellites]
        # Flags can be wrong and still show satellites. Only a search checks a bare file's.
        is_stated = not (flags.format or flags.rate_hz) and stated.kind != "bare"
        is_sound = is_stated and all(t.held and not (t.correction or t.gaps) for t in trials)
        if others or (trials and is_sound):
            works = any(trial.held for trial in trials)
            text = command(paths, flags, 0, stated) if works else None
            return report | {"streams": _numbered(looks), "command": text}
    elif flags.verify:
        raise InputError(f"{paths[0]} has no SigMF checksum: leave out --verify")

    head = Head(stated, flags)
    proposal = propose(head, flags)
    if isinstance(proposal, Failure):
        streams = _numbered(looks) or [_unknown_stream(head)]
        # The search knows fewer signals than the tracker, and needs stronger ones.
        trials = [trial for look in looks for trial in look.trials if trial.held]
        works = bool(trials) and not any(trial.gaps or trial.correction for trial in trials)
        works &= not proposal.is_specific
        if (
            not works
            and streams[0].get("levels", {}).get("sigma")
            and proposal.reason not in streams[0]["notes"]
        ):
            streams[0]["notes"].append(proposal.reason)
        text = command(paths, flags, 0, stated) if works else None
        return report | {"streams": streams, "command": text}
    own = adopted(proposal, flags, head)
    stream = head.stream(proposal.layout, proposal.rate_hz)
    is_named = own.signals and not flags.signals
    listing = replace(own, signals=(proposal.signal.name,)) if is_named else own
    streams = _numbered([_look(stream, listing, _LISTED_S)])
    if proposal.sign_is_known:
        streams[0]["mirrored"] = False
    return report | {
        "proposal": _proposal_fields(proposal),
        "streams": streams,
        "command": command(paths, own, proposal.layout.offset_bytes, stated),
    }


def _numbered(looks: list[_Look]) -> list[dict[str, Any]]:
    return [look.fields | {"channel": channel} for channel, look in enumerate(looks)]


def _look(whole: Stream, flags: Flags, look_s: float) -> _Look:
    recording = whole.excerpt(flags.skip_s)
    stated, samples = recording.description, first_samples(recording, _MEASURED_SAMPLES)
    notes, trials, conjugate = list(stated.notes), [], flags.conjugate or stated.conjugate
    mirrored = None
    try:
        bands = [b for _, b in select_bands([recording], if_hz=flags.if_hz, signals=flags.signals)]
        for band in bands:
            trials.append(_try_band(recording, band, flags, look_s, notes))
            mirrored = mirrored or _mirrored(trials[-1], band, conjugate)
            if correction := trials[-1].correction:
                notes.append(
                    f"the tracker corrects the tuning to an IF of {correction[0] / 1e6:.9g} MHz"
                    + ", conjugated" * correction[1]
                )
    except InputError as error:
        bands = []
        notes += filter(None, [str(error), better_format(recording, flags)])
    satellites = [satellite for trial in trials for satellite in trial.satellites]
    if bands and not satellites and not flags.prns:
        tried = replace(flags, if_hz=bands[0].if_hz, conjugate=conjugate, signals=bands[0].signals)
        notes.append(likely_fault(recording, samples, tried))
    fields = {
        "name": stated.name,
        "format": recording.format_name,
        "is_complex": recording.format.is_complex,
        "rate_hz": recording.rate_hz,
        "samples": recording.samples,
        "duration_s": recording.duration_s,
        "breaks": sum(run.missing_s != 0 for run in recording.runs),
        "start_utc": recording.start_utc,
        "centre_hz": stated.centre_hz,
        "if_hz": bands[0].if_hz if bands else None,
        **_measurements(samples, recording.rate_hz, conjugate),
        "satellites": satellites,
        "mirrored": mirrored,
        "notes": notes,
    }
    return _Look(fields, trials)


def _try_band(
    recording: Stream, band: Band, flags: Flags, look_s: float, notes: list[str]
) -> Trial:
    """Long codes take ten times as long, so unless they are named, one that shows will do."""
    conjugate = flags.conjugate or recording.description.conjugate
    names = [signal.name for signal in searchable_signals() if signal.name in band.signals]
    if flags.signals or not names:
        return try_settings(recording, band, conjugate, flags.prns, look_s)
    for count, name in enumerate(names, 1):
        one = replace(band, signals=(name,))
        trial = try_settings(recording, one, conjugate, flags.prns, look_s)
        if trial.satellites or count == len(names):
            break
    if others := [name for name in band.signals if name not in names[:count]]:
        searched = ", ".join(names[:count])
        notes.append(f"the search was for {searched} only; --signal adds {', '.join(others)}")
    return trial


def _mirrored(trial: Trial, band: Band, conjugate: bool) -> bool | None:
    if trial.correction:
        if_hz, is_conjugate = trial.correction
        if is_conjugate != conjugate or abs(if_hz + band.if_hz) < abs(if_hz - band.if_hz):
            return True
    dopplers_hz = [satellite["doppler_hz"] for satellite in trial.held] or [0]
    return False if np.ptp(dopplers_hz) * trial.duration_s > _SURE_SIGN_CYCLES else None


def _measurements(samples: NDArray[Any], rate_hz: float | None, conjugate: bool) -> dict[str, Any]:
    """Without a rate, frequencies are null."""
    levels = measure_levels(samples)
    fields = {"levels": asdict(levels), "spectrum": None, "bandwidth_hz": None}
    if not levels.sigma or len(samples) < 1024:
        return fields
    spectrum = measure_spectrum(as_signal(samples, conjugate))
    shown_db = spectrum.power_db.reshape(_SPECTRUM_POINTS, -1).max(axis=1)
    return fields | {
        "spectrum": {
            "from_hz": rate_hz and float(spectrum.frequencies[0]) * rate_hz,
            "to_hz": rate_hz and rate_hz / 2,
            "band_middle_hz": rate_hz and float(spectrum.middle) * rate_hz,
            "power_db": np.round(shown_db, 1).tolist(),
        },
        "bandwidth_hz": rate_hz and float(spectrum.high - spectrum.low) * rate_hz,
    }


def _proposal_fields(proposal: Proposal) -> dict[str, Any]:
    return {
        "format": proposal.format,
        "rate_hz": proposal.rate_hz,
        "if_hz": proposal.if_hz,
        "conjugate": proposal.conjugate,
        "sign_is_known": proposal.sign_is_known,
        "if_error_hz": proposal.if_error_hz,
        "doubts": proposal.doubts,
        "offset_bytes": proposal.layout.offset_bytes,
        "skip_s": proposal.skip_s,
        "evidence": proposal.evidence,
    }


def _unknown_stream(head: Head) -> dict[str, Any]:
    samples = head.stored(head.layouts[0], _MEASURED_SAMPLES) if head.layouts else None
    if samples is None or not len(samples):
        return {"satellites": [], "notes": ["the file is too short to tell: record 0.1 s or more"]}
    fields, notes = _measurements(samples, None, False), []
    name = head.layouts[0].format or head.stated.format or ""
    if not fields["levels"]["sigma"]:
        notes.append("the first samples are constant, so the recorder may have had no input")
    elif head.looks_random:
        name = ""
        notes.append("the bytes look random, as compressed data and 1-bit samples do")
    elif not head.has_format:
        notes.append(f"the levels are of the bytes read as {name[1:]}, which nothing confirms")
        name = ""
    return {"format": name and f"{name[1:]} values", **fields, "satellites": [], "notes": notes}
