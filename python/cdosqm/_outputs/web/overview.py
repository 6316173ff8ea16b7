"""All that the page shows, ready to be drawn. The page itself judges only whether it is fresh."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..._base.records import Record, fitted_echoes, number
from ..._base.text import printable
from ..pictures.edge import BAND_SIGMAS, Edge
from ..pictures.status import HISTORY_S, Key, LiveStatus, Row
from ..summary import announcement, threat_text

Json = dict[str, Any]

_WORST_FIRST = ("alert", "silent", "blind", "partial", "quiet")
_LONGEST_TEXT = 300  # characters; a garbled record may hold a million
_DECIMALS = 3  # finer than a pixel


def overview(statuses: Mapping[str, LiveStatus], now_s: float) -> Json:
    stations = [_station(source, status, now_s) for source, status in statuses.items()]
    stations.sort(key=lambda one: not one["alerts"])
    kind = min((one["kind"] for one in stations), key=_WORST_FIRST.index)
    if len(stations) == 1:
        lines = [stations[0]["verdict"]]
    else:
        lines = [f"{one['name']}: {one['verdict']}" for one in stations if one["kind"] != "quiet"]
        lines = lines or [f"No alert at any of {len(stations)} stations"]
    return {"kind": kind, "lines": lines, "history_s": HISTORY_S, "stations": stations}


def _station(source: str, status: LiveStatus, now_s: float) -> Json:
    kind, sentence = status.verdict(now_s)
    absent = [f"{name} is {state}" for name, state in status.links().items() if state != "live"]
    if absent and kind != "silent":
        kind, sentence = "partial" if kind == "quiet" else kind, "; ".join([sentence, *absent])
    satellites = [_satellite(status, key, now_s) for key in status.alerts_first()]
    return {
        "name": _text(status.station or source),
        "source": _text(source),
        "kind": kind,
        "verdict": _text(sentence),
        "alerts": [one["name"] for one in satellites if one["state"] == "alert"],
        "health": "" if kind == "silent" else _text(", ".join(status.health())),
        "satellites": satellites,
        "events": [
            {"type": event["type"], "text": _text(f"{_utc(event)} {line.plain.strip()}".strip())}
            for event in reversed(status.events)
            if (line := announcement(event))
        ],
    }


def _satellite(status: LiveStatus, key: Key, now_s: float) -> Json:
    row, epoch = status.rows[key], status.current_epoch(key, now_s)
    shown: Json = {
        "name": _text(f"{key[0]} PRN {key[1]}"),
        "prn": _text(key[1]),
        "state": status.state(key, now_s),
        "protected": status.is_protected(key, now_s),
        "note": _text(_note(row, epoch)),
    }
    if epoch:
        edge = status.edge(key)
        shown["now"] = {
            **{n: number(epoch, n) for n in ("fot", "cn0_dbhz", "elevation_deg", "azimuth_deg")},
            "edge": _edge(edge) if edge else None,
            "fots": _fots(row, status.t_s),
            "echoes": [[1e9 * one.delay_s, one.amplitude] for one in fitted_echoes(epoch)]
            if "echoes" in epoch
            else None,
        }
    return shown


def _note(row: Row, epoch: Record) -> str:
    if row.alert:
        return threat_text(epoch) or threat_text(row.alert)
    return str(epoch.get("reason") or epoch.get("unprotected_reason") or "")


def _edge(edge: Edge) -> Json:
    """The rising edge, and the falling one with its true sign."""
    return {
        "chips": None if edge.centres_chips is None else _rounded(edge.centres_chips),
        "measured": [_rounded(edge.measured[0]), _rounded(-edge.measured[1])],
        "nominal": [_rounded(edge.nominal[0]), _rounded(-edge.nominal[1])],
        "band": [_rounded(BAND_SIGMAS * sigma) for sigma in edge.sigma],
    }


def _fots(row: Row, t_s: float) -> list[tuple[int, float | None]]:
    """Seconds ago, and the highest FoT of that second."""
    seconds: dict[int, list[float]] = {}
    for then_s, fot in row.fots:
        if 0 <= t_s - then_s <= HISTORY_S:
            seconds.setdefault(round(t_s - then_s), []).extend([] if fot is None else [fot])
    return [(ago, round(max(all_), _DECIMALS) if all_ else None) for ago, all_ in seconds.items()]


def _rounded(values: Iterable[float]) -> list[float | None]:
    return [round(float(one), _DECIMALS) if math.isfinite(one) else None for one in values]


def _utc(record: Record) -> str:
    utc = record.get("utc")
    return f"{utc.rstrip('Z').partition('.')[0].replace('T', ' ')} UTC " if type(utc) is str else ""


def _text(value: object) -> str:
    text = str(value)
    return printable(text[:_LONGEST_TEXT]) + "…" * (len(text) > _LONGEST_TEXT)
