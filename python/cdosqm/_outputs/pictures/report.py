"""A run as one HTML file."""

from collections.abc import Iterator

from ..._base.text import figure
from ..state.view import DUAL_TITLES, SatelliteView, View
from ..state.words import (
    bound_words,
    health_words,
    names,
    place_words,
    station_words,
    threat_text,
    time_source_words,
    utc_words,
)
from .echo_plots import echo_figures, multipath_figures
from .edge import AVERAGED_S, BAND_SIGMAS
from .findings import findings, outage_words, state_words, time_words
from .page import escape, image, page, panels, table, tag
from .plots import RESPONSE_SIGMAS, response_figures, satellite_figures, sky_figure
from .run_history import Events, RunHistory, Witness
from .timeline import Timeline

_MOST_DRAWN_SATELLITES = 400  # bounds the time and the size of a report
_MOST_DRAWN_RESPONSES = 16  # more than there are signals
_MOST_NAMED_STATIONS = 10  # to keep to a line
_TONE_WORDS = {"clear": "all clear", "caution": "in doubt", "alert": "alert", "silent": "outage"}


def report_html(run_history: RunHistory, title: str, damaged: int = 0) -> str:
    return page(f"Signal quality: {title}", _body(run_history, title, damaged))


def _body(run_history: RunHistory, title: str, damaged: int) -> Iterator[str]:
    view = run_history.state.view()
    tone, headline, reasons = findings(run_history, damaged)
    items = "".join(tag("li", reason) for reason in reasons)
    yield f'<header class="{tone}">{tag("h1", headline)}<ul>{items}</ul></header>'
    yield from _timeline(run_history.timeline)
    yield from (tag("p", line, "note") for line in _about(run_history, view, title))
    ordered = sorted(view.satellites, key=lambda one: not one.has_alerted)
    yield from _duals(run_history, view)
    yield from _coverage(run_history, ordered)
    yield from _links(run_history)
    for heading, events in run_history.events.items():
        yield from _events(heading, events)
    if outages := run_history.timeline.outages:
        yield tag("h2", "Outages") + "".join(tag("p", outage_words(one)) for one in outages)
    yield from _satellites(run_history, ordered[:_MOST_DRAWN_SATELLITES])
    yield from _responses(run_history)
    if sky := sky_figure(run_history, ordered[:_MOST_DRAWN_SATELLITES]):
        yield tag("h2", "Sky") + image(sky, "Tracks in azimuth and elevation; alerts are red")
    if multipath := multipath_figures(run_history.echo_map):
        yield tag("h2", "Multipath")
        yield tag(
            "p",
            "By the direction of the satellite; grey was not seen, or had no echo. A wall reflects "
            "the satellites on the far side of the antenna, and is at least half the extra path "
            "away. The ground's echo is mostly too near to be told from the direct signal.",
            "note",
        )
        yield panels(multipath, "echoes, by azimuth and elevation")
    yield tag("p", "Made by gr-cdosqm, which is not certified equipment.", "note")


def _timeline(timeline: Timeline) -> Iterator[str]:
    if (length_s := timeline.end_s - timeline.start_s) <= 0:
        return
    bars = "".join(
        f'<i class="{one.tone}" style="flex: {1e3 * (one.end_s - one.start_s) / length_s:.3f}" '
        f'title="{_TONE_WORDS[one.tone]} from {time_words(one.start_s)}"></i>'
        for one in timeline.spans
        if one.end_s > one.start_s or one.tone != "clear"
    )
    key = "".join(tag("span", words, tone) for tone, words in _TONE_WORDS.items())
    ends = [tag("span", time_words(t_s)) for t_s in (timeline.start_s, timeline.end_s)]
    yield f'<div class="timeline" role="img" aria-label="The verdict over time">{bars}</div>'
    yield f'<div class="axis note">{ends[0]}<span class="key">{key}</span>{ends[1]}</div>'


def _about(run_history: RunHistory, view: View, title: str) -> Iterator[str]:
    timeline, stations = run_history.timeline, list(run_history.stations)[:_MOST_NAMED_STATIONS]
    facts = [f"{title}: {station_words(stations)}"]
    facts.append(time_words(timeline.end_s - timeline.start_s))
    if timeline.first and timeline.first.utc and timeline.last and timeline.last.utc:
        facts.append(f"from {utc_words(timeline.first.utc)} to {utc_words(timeline.last.utc)}")
    facts += [f"{timeline.runs} runs"] * (timeline.runs > 1)
    facts += [time_source_words(timeline.last)] if timeline.last else []
    if position := run_history.state.position:
        facts.append(f"last position {place_words(position)}")
    yield "; ".join(facts)
    for signal, setup in run_history.state.setups.items():
        yield (
            f"{signal}: {(setup.rate_hz or 0) / 1e6:g} MS/s; measured bandwidth "
            f"{(setup.bandwidth_hz or 0) / 1e6:.1f} MHz; epochs of "
            f"{figure(setup.integration_s, 'g')} s; metrics: {setup.metrics}; "
            f"reference: {setup.reference}"
        )
    yield view.assumption


def _duals(run_history: RunHistory, view: View) -> Iterator[str]:
    rows = []
    for one in view.duals:
        notes = run_history.dual_notes[one.key]
        usual = next((note for note, _ in notes.most_common() if note), "")
        cells = *one.cells[1:], f"{notes['']:,} of {notes.total():,} s", usual * (usual != one.note)
        rows.append(("alert" * (one.state == "alert"), escape(one.spacecraft), cells))
    if rows:
        yield tag("h2", "Dual frequency")
        about = "At the end. A bound is on the ionosphere-free range, with faults on both signals."
        yield tag("p", about, "note")
        yield table((*DUAL_TITLES, "Time protected", "Usual reason"), rows)


def _coverage(run_history: RunHistory, ordered: list[SatelliteView]) -> Iterator[str]:
    rows = []
    for index, one in enumerate(ordered):
        history = run_history.satellites[one.key]
        bound = _metres(one.error_bound_m)
        if one.error_bound_m is None and history.error_bound_m is not None:
            bound += f" (earlier {_metres(history.error_bound_m)})"
        counts = history.epochs, history.tested, history.protected, history.with_echoes
        usual = "".join(text for text, _ in history.reasons.most_common(1))
        cells = (
            *(state_words(one, history), health_words(history.is_healthy), bound),
            *(f"{n:,}" for n in counts),
            usual or one.note,
        )
        link = f'<a href="#s{index}">{escape(one.name)}</a>'
        rows.append(("alert" * one.has_alerted, link, cells))
    counted = "Epochs", "Tested", "Protected", "With an echo"
    titles = "At the end", "By the operator", "Bound", *counted, "Usual reason"
    if rows:
        yield tag("h2", "Satellites") + table(("Satellite", *titles), rows)


def _links(run_history: RunHistory) -> Iterator[str]:
    rows = []
    for station, link in run_history.links.items():
        beats = link.heartbeats
        seen = {key: h.witnesses.get(station) for key, h in run_history.satellites.items()}
        witnesses = [one for one in seen.values() if one]
        alerts = names(key for key, one in seen.items() if one and one.in_alert)
        cells = (
            ", ".join(f"{state} {n / beats.total():.0%}" for state, n in beats.most_common()),
            "" if link.longest_lag_s is None else f"{link.longest_lag_s:.1f} s",
            str(len(witnesses)),
            alerts or ("none" if any(one.last for one in witnesses) else ""),
        )
        rows.append(("", escape(f"{link.name} ({station})" if link.name else station), cells))
    if rows:
        titles = "Station", "Link", "Longest lag", "Signals seen", "Its own alerts"
        yield tag("h2", "Stations") + table(titles, rows)


def _events(heading: str, events: Events) -> Iterator[str]:
    rows = []
    for t_s, event in events.listed:
        when = time_words(t_s) + (f" ({utc_words(event.cause.utc)})" if event.cause.utc else "")
        rows.append(("", escape(when), (event.type, event.subject_and_text)))
    if rows:
        yield tag("h2", heading) + table(("Time", "Event", "Detail"), rows)
    if events.count > len(rows):
        yield tag("p", f"These are the first {len(rows)} of {events.count:,}.", "note")


def _satellites(run_history: RunHistory, ordered: list[SatelliteView]) -> Iterator[str]:
    if ordered:
        yield tag("h2", "Edges")
        yield tag(
            "p",
            f"Each edge is averaged over up to {AVERAGED_S:g} s, at the satellite's highest "
            f"figure of test (FoT). Grey is nominal, with the fitted echoes, ± {BAND_SIGMAS}σ of "
            "thermal noise. The verdict is the FoT's: 1 or more is an alert. A long run shows the "
            "highest FoT, lowest C/N0 and strongest echo of each interval. Grey verticals are "
            "gaps, and purple is an outage. Dotted lines mark echoes.",
            "note",
        )
    for index, one in enumerate(ordered):
        history = run_history.satellites[one.key]
        heading = f"{one.name}: {state_words(one, history)}, {bound_words(one.error_bound_m)}"
        if history.peak_epoch:
            heading += f"; peak FoT {history.peak_fot:.2f} at {time_words(history.peak_t_s)}"
            heading += f"; {fitted}" if (fitted := threat_text(history.peak_epoch.threat)) else ""
        yield f'<section id="s{index}">{tag("h3", heading, "alert" * one.has_alerted)}'
        if history.epochs:
            edge = history.edge(run_history.state.setups.get(one.key[0]))
            pictures = satellite_figures(history, edge, run_history)
            yield panels(pictures | echo_figures(history, run_history), one.name)
        if history.witnesses:
            titles = "Station", "Epochs", "In alert", "Peak FoT", "Last state", "Bound", "C/N0"
            rows = [("", escape(by), _witness_cells(w)) for by, w in history.witnesses.items()]
            yield table(titles, rows)
        yield "</section>"


def _witness_cells(witness: Witness) -> list[str]:
    if not (last := witness.last):
        return [f"{witness.epochs:,}", *[""] * 5]
    return [
        f"{witness.epochs:,}",
        f"{witness.in_alert:,}",
        figure(witness.peak_fot, ".2f"),
        last.state or "",
        _metres(last.error_bound_m),
        "" if last.cn0_dbhz is None else f"{last.cn0_dbhz:.1f} dB-Hz",
    ]


def _responses(run_history: RunHistory) -> Iterator[str]:
    if not run_history.responses:
        return
    yield tag("h2", "The station's response")
    yield tag(
        "p",
        "As last measured from the chip edges, relative to the carrier and without the delay "
        "there. It holds the antenna, the receiver, and whatever all the satellites share. Grey "
        f"is ± {RESPONSE_SIGMAS}σ. The phase is left out where the gain may be zero.",
        "note",
    )
    for signal, response in list(run_history.responses.items())[:_MOST_DRAWN_RESPONSES]:
        pictures = panels(response_figures(response), f"the station, on {signal}")
        yield f"<section>{tag('h3', f'Measured on {signal}')}{pictures}</section>"


def _metres(bound_m: float | None) -> str:
    return "none" if bound_m is None else f"{bound_m:.2f} m"
