"""All that the page shows, ready to be drawn. The page itself judges only whether it is fresh."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from ..._base.text import printable
from ..pictures.edge import BAND_SIGMAS, Edge
from ..pictures.status import HISTORY_S, LiveStatus
from ..state.view import DUAL_TITLES, TONES, VERDICTS, SatelliteView, View
from ..state.words import Event, bound_words, health_words, name, spacecraft, utc_words

Json = dict[str, Any]

_LONGEST_TEXT = 300  # characters; a garbled record may hold a million
_DECIMALS = 3  # finer than a pixel


def overview(statuses: Mapping[str, LiveStatus], now_s: float) -> Json:
    uses = Counter(status.state.station for status in statuses.values())
    stations = [
        _station(source, status, now_s, has_namesake=uses[status.state.station] > 1)
        for source, status in statuses.items()
    ]
    stations.sort(key=lambda one: not one["alerts"])
    if len(stations) == 1:
        lines = [stations[0]["verdict"]]
    else:
        lines = [f"{one['name']}: {one['verdict']}" for one in stations if one["tone"] != "clear"]
        lines = lines or [f"All clear at each of {len(stations)} stations"]
    return {
        "kind": min((one["kind"] for one in stations), key=VERDICTS.index),
        "tone": min((one["tone"] for one in stations), key=TONES.index),
        "lines": lines,
        "history_s": HISTORY_S,
        "stations": stations,
    }


def _station(source: str, status: LiveStatus, now_s: float, has_namesake: bool) -> Json:
    view, station = status.state.view(now_s), _text(status.state.station)
    title = f"{station} at {source}" if station and has_namesake else station or source
    return {
        "name": printable(title),
        "source": _text(source),
        "kind": "partial" if view.kind == "quiet" and view.absent_links else view.kind,
        "tone": view.tone,
        "all_clear": view.is_all_clear,
        "verdict": _text(view.sentence),
        "alerts": [_text(name(key)) for key in view.having("alert")],
        # What stays on a page that has lost contact.
        "last_known": [_text(f"Last known at {title}: {one}") for one in view.standing],
        "health": "" if view.silence else _text(", ".join(status.health())),
        "assumptions": [_text(one) for one in (view.assumption, *view.stand_in_notes)],
        "satellites": [_satellite(status, one) for one in view.recent],
        "dual_titles": DUAL_TITLES,
        "duals": [
            {"tone": one.tone, "cells": list(map(_text, one.cells))} for one in view.recent_duals
        ],
        "sky": _sky(view),
        "events": [_event(one) for one in reversed(status.events)],
    }


def _satellite(status: LiveStatus, one: SatelliteView) -> Json:
    shown: Json = {
        "name": _text(one.name),
        "prn": _text(one.key[1]),
        "state": one.state,
        "label": one.label,
        "tone": one.tone,
        "stands": one.state in ("alert", "withdrawn"),
        "protected": one.is_protected,
        "bound": bound_words(one.error_bound_m),
        "note": _text(one.note),
    }
    if epoch := one.epoch:
        edge, echoes = status.edge(one), epoch.echoes
        figures = (
            ("FoT {:.2f}", epoch.fot),
            ("C/N0 {:.1f} dB-Hz", epoch.cn0_dbhz),
            ("{:.0f}° up", epoch.elevation_deg),
            ("{} by the operator", health_words(epoch.broadcast_healthy) or None),
        )
        shown["now"] = {
            **{n: getattr(epoch, n) for n in ("fot", "cn0_dbhz", "elevation_deg", "azimuth_deg")},
            "figures": " · ".join(text.format(v) for text, v in figures if v is not None),
            "sightings": [
                _text(f"{link}: {seen.state}, {bound_words(seen.error_bound_m)}")
                for link, seen in epoch.by_station.items()
            ],
            "edge": _edge(edge) if edge else None,
            "fots": _fots(status.fots(one.key), status.state.sequence.t_s),
            "echoes": echoes and [[1e9 * echo.delay_s, echo.amplitude] for echo in echoes],
        }
    return shown


def _sky(view: View) -> list[Json]:
    """A mark for each spacecraft, in the colour of its worst signal. The worst are on top."""
    marks: dict[str, Json] = {}
    for one in sorted(view.satellites, key=lambda one: TONES.index(one.tone)):
        if (epoch := one.epoch) and None not in (epoch.azimuth_deg, epoch.elevation_deg):
            label = _text(spacecraft(one.key))
            place = {"azimuth_deg": epoch.azimuth_deg, "elevation_deg": epoch.elevation_deg}
            mark = marks.setdefault(label, {"label": label, "tone": one.tone, "title": ""} | place)
            mark["title"] += f"{_text(one.name)}: {one.label}, {bound_words(one.error_bound_m)}\n"
    return list(reversed(marks.values()))


def _event(event: Event) -> Json:
    utc = f"{utc_words(event.cause.utc)}  " if event.cause.utc else ""
    return {"type": event.type, "text": _text(utc + str(event).strip())}


def _edge(edge: Edge) -> Json:
    """The rising edge, and the falling one with its true sign."""
    return {
        "chips": None if edge.centres_chips is None else _rounded(edge.centres_chips),
        "measured": [_rounded(edge.measured[0]), _rounded(-edge.measured[1])],
        "nominal": [_rounded(edge.nominal[0]), _rounded(-edge.nominal[1])],
        "band": [_rounded(BAND_SIGMAS * sigma) for sigma in edge.sigma],
    }


def _fots(fots: list[tuple[float, float | None]], t_s: float) -> list[tuple[int, float | None]]:
    """Seconds ago, and the highest FoT of that second."""
    seconds: dict[int, list[float]] = {}
    for then_s, fot in fots:
        if 0 <= t_s - then_s <= HISTORY_S:
            seconds.setdefault(round(t_s - then_s), []).extend([] if fot is None else [fot])
    return [(ago, round(max(all_), _DECIMALS) if all_ else None) for ago, all_ in seconds.items()]


def _rounded(values: Iterable[float]) -> list[float | None]:
    return [round(float(one), _DECIMALS) if math.isfinite(one) else None for one in values]


def _text(value: object) -> str:
    text = str(value)
    return printable(text[:_LONGEST_TEXT]) + "…" * (len(text) > _LONGEST_TEXT)
