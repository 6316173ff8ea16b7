"""Gives each band of a run its black box, and a replay the settings of that run."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._base.checks import within
from .._base.errors import InputError
from .._base.files import listed_paths, read_bytes
from .._base.limits import parse_json
from .._base.system import memory_bytes
from .._design.requirements import requirement_for
from .._model.filters.names import with_files_renamed
from .._model.signals import find_signal
from .._monitor.calibration.model import load
from .._outputs.capture.box import AFTER_S, BlackBox, memory_s
from .._outputs.capture.folder import CaptureFolder
from .._outputs.capture.metadata import SETTINGS, SETTINGS_VERSION, Subject
from .._outputs.capture.writer import SMALL_FILES_BYTES
from .._sources.recordings.formats import parse_format
from .._sources.recordings.sigmf_meta import DATA, LIMIT_MIB, META
from .feeds import Feed

_LEAD_IN_S = 4.0  # before the onset, for a replay to acquire and to fill its first average
_USUAL_LIMIT_GB = 20.0
_MOST_MEMORY_SHARE = 0.5
# The monitor's arguments, and the parameters of the command that give them.
_FLAGS = {
    "signals": "signal",
    "prns": "prn",
    "bandwidth_hz": "bandwidth",
    "integration_s": "integration",
    "smoothing_s": "smoothing",
    "bin_edges_chips": "bins",
    "mask_deg": "mask",
    "if_hz": "if_",
} | {name: name for name in ("conjugate", "metrics", "station", "position", "front_end")}
_FILES = {"calibration": "calibration.json", "requirement": "requirement.toml"}
_ORBITS = re.compile(r"orbits(?:-\d+)?")
_RESPONSE = re.compile(r"response-\d+\.csv")


@dataclass(frozen=True)
class Capturing:
    """What the user asked for. None is the default."""

    folder: str
    before_s: float | None = None
    limit_gb: float | None = None


def black_boxes(
    asked: Capturing | None,
    feeds: Sequence[Feed],
    settings: dict[str, Any],
    report: Callable[[str], object],
) -> tuple[list[BlackBox], list[str]]:
    """A black box for each feed, if captures are asked for, and notes for the user."""
    if not asked:
        return [], []
    subjects = [_subject(feed.settings | settings) for feed in feeds]
    before_s = _before_s(asked.before_s, feeds, settings.get("requirement"))
    limit_gb = _USUAL_LIMIT_GB if asked.limit_gb is None else asked.limit_gb
    within("limit of the captures", limit_gb, 0.01, 1e6, "GB")

    def size_bytes(duration_s: float) -> float:
        return sum(
            min(duration_s * one.rate_hz, feed.samples or float("inf")) * one.format.sample_bytes
            for one, feed in zip(subjects, feeds, strict=True)
        )

    memory = size_bytes(memory_s(before_s, subjects[0].integration_s))
    if memory > _MOST_MEMORY_SHARE * (whole := memory_bytes()):
        raise InputError(
            f"--capture needs {memory / 1e9:.1f} GB of memory, which is over half of the "
            f"{whole / 1e9:.1f} GB here: give a --capture-before under {before_s:g}"
        )
    if (disk := size_bytes(before_s + AFTER_S) + SMALL_FILES_BYTES) > 1e9 * limit_gb:
        raise InputError(
            f"one capture takes {disk / 1e9:.2g} GB: give a --capture-limit over {limit_gb:g}"
        )
    folder = CaptureFolder(asked.folder, 1e9 * limit_gb)
    note = (
        f"captures of {before_s:g} s before an alert and {AFTER_S:g} s after go to {folder.path}: "
        f"{disk / 1e9:.2g} GB each, up to {limit_gb:g} GB, with {memory / 1e9:.2g} GB of memory"
    )
    return [BlackBox(one, before_s, folder, report) for one in subjects], [note]


def saved_flags(source: str) -> dict[str, Any]:
    """The parameters of `monitor` that a capture was made with. Other sources have none."""
    path = Path(source.removesuffix(META).removesuffix(DATA) + META)
    saved = None
    with suppress(ValueError, LookupError, TypeError, OSError):
        if path.is_file():  # its reader says what is wrong with it
            saved = parse_json(read_bytes(path, "", LIMIT_MIB))["global"][SETTINGS]
    if saved is None:
        return {}
    is_sound = isinstance(saved, dict) and saved.pop("version", None) == SETTINGS_VERSION
    if not is_sound or any(
        not isinstance(value, bool if name == "conjugate" else str) for name, value in saved.items()
    ):
        raise InputError(
            f"{SETTINGS} in {path} is damaged, or from a later release: correct it, or take it out"
        )
    # A capture may come from anyone, so it sets no output.
    flags = {name: saved[name] for name in _FLAGS.values() if name in saved}
    flags |= {name: str(path.with_name(file)) for name, file in _FILES.items() if name in saved}
    if orbits := _ORBITS.findall(saved.get("orbits", "")):
        flags["orbits"] = [str(path.with_name(name)) for name in orbits]
    if text := flags.get("front_end"):
        flags["front_end"] = _RESPONSE.sub(lambda name: str(path.with_name(name[0])), text)
    return flags


def _before_s(asked_s: float | None, feeds: Sequence[Feed], requirement: str | None) -> float:
    if asked_s is not None:
        return within("time before an alert", asked_s, 1, 3600, "s")
    signals = [find_signal(name) for feed in feeds for name in feed.settings["signals"]]
    return _LEAD_IN_S + max(requirement_for(one, requirement).time_to_alert_s for one in signals)


def _subject(settings: dict[str, Any]) -> Subject:
    rate_hz, if_hz = settings["rate_hz"], settings["if_hz"]
    flags = {
        flag: _flag_value(settings[name])
        for name, flag in _FLAGS.items()
        if settings.get(name) is not None
    }
    if abs(if_hz) < rate_hz / 2:  # then the centre frequency says it
        del flags["if_"]
    files: dict[str, bytes | Path] = {}
    for name, file in _FILES.items():
        if not (path := settings.get(name)):
            continue
        if name == "calibration" and load(Path(path)).keys().isdisjoint(settings["signals"]):
            continue  # it is another band's
        flags[name], files[file] = file, Path(path).read_bytes()
    # The orbits alone are read again during a run.
    orbits = {
        f"orbits-{k}" if k > 1 else "orbits": Path(path)
        for k, path in enumerate(listed_paths(settings.get("orbits")), 1)
    }
    if orbits:
        flags["orbits"], files = ",".join(orbits), files | orbits

    def keep(response: Path) -> str:
        files[name := f"response-{len(files)}.csv"] = response.read_bytes()
        return name

    if "front_end" in flags:
        flags["front_end"] = with_files_renamed(settings["front_end"], keep)
    return Subject(
        parse_format(settings["item_type"]),
        rate_hz,
        centre_hz=find_signal(settings["signals"][0]).carrier_hz - if_hz,
        is_live=bool(settings.get("live")),
        integration_s=settings.get("integration_s", 1.0),
        flags=flags,
        files=files,
    )


def _flag_value(value: Any) -> str | bool:
    if isinstance(value, bool | str):
        return value
    return str(value) if isinstance(value, int | float) else ",".join(map(str, value))
