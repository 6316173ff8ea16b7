"""One HTML file that needs no network and holds no script."""

import base64
import html
import io
import warnings
from collections.abc import Iterator, Sequence
from importlib import resources

import matplotlib
from matplotlib.figure import Figure

from ..._base.records import IN_ALERT, Record, number
from ..._base.text import figure, printable
from ..summary import threat_text
from .echo_plots import echo_figure, multipath_figure
from .edge import AVERAGED_S, BAND_SIGMAS
from .plots import RESPONSE_SIGMAS, response_figure, satellite_figure, sky_figure
from .run_history import Events, History, RunHistory

_MOST_DRAWN_SATELLITES = 400  # bounds the time and the size of a report
_MOST_DRAWN_RESPONSES = 16  # more than there are signals
_MOST_NAMED_STATIONS = 10  # to keep to a line
_LONGEST_IN_SECONDS_S = 600  # a later time reads better in hours and minutes
_STYLE = {"font.size": 8.5, "svg.fonttype": "none", "svg.hashsalt": "cdosqm"}


def verdict(run_history: RunHistory, damaged: int = 0) -> tuple[str, str, str]:
    """`alert`, `partial` or `protected`; a headline; and how far it reaches."""
    histories = run_history.satellites.values()
    epochs, tested, protected = (
        sum(getattr(one, name) for one in histories) for name in ("epochs", "tested", "protected")
    )
    reach = (
        f"Signals found: {len(histories)}. Of {epochs:,} satellite-epochs, {tested:,} were tested "
        f"and {protected:,} protected."
    )
    has_holes = bool(damaged or run_history.missing)
    if has_holes:
        reach += (
            f" The log is incomplete (unreadable lines: {damaged:,}; missing records: "
            f"{run_history.missing:,}), so an alert may be missing."
        )
    if run_history.earlier:
        reach += " This is one part of a rotated log, and says nothing of the time before it."
    if alerted := sorted(key for key, one in run_history.satellites.items() if one.alerted):
        return "alert", f"ALERT on {', '.join(map(_name, alerted))}", reach
    if not tested:
        return "partial", "No verdict: nothing could be tested", reach
    was_blind = (
        run_history.gaps.count or run_history.losses.count or not all(h.tested for h in histories)
    )
    if protected < epochs or has_holes or was_blind:
        reach += " Outside protected epochs, a hazardous waveform could have gone unseen."
        return "partial", f"No alert, {'partly' if protected else 'but not'} protected", reach
    return "protected", "No alert, and every epoch protected", reach


def report_html(run_history: RunHistory, title: str, damaged: int = 0) -> str:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs, which the browser supplies
        body = "\n".join(_body(run_history, title, damaged))
    style = resources.files(__package__).joinpath("report.css").read_text()
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"{_tag('title', f'Signal quality: {title}')}\n<style>\n{style}</style>\n{body}\n</html>\n"
    )


def _body(run_history: RunHistory, title: str, damaged: int) -> Iterator[str]:
    kind, headline, reach = verdict(run_history, damaged)
    yield f'<header class="{kind}">{_tag("h1", headline)}{_tag("p", reach)}</header>'
    for line in _about(run_history, title):
        yield _tag("p", line, "note")
    yield from _events(
        "Alerts", run_history.alerts, ("Satellite", "Change", "FoT", "Fitted threat")
    )
    ordered = sorted(
        run_history.satellites.items(), key=lambda item: (not item[1].alerted, item[0])
    )
    if ordered:
        yield _tag("h2", "Edges")
        yield _tag(
            "p",
            f"Each edge is averaged over up to {AVERAGED_S:g} s, at the satellite's highest "
            f"figure of test (FoT). Grey is nominal, with the fitted echoes, ± {BAND_SIGMAS}σ of "
            "thermal noise. The verdict is the FoT's: 1 or more is an alert. A long run shows the "
            "highest FoT, lowest C/N0 and strongest echo of each interval. Grey verticals are "
            "gaps. A satellite with echoes has a second row, where dotted lines mark them.",
            "note",
        )
    for index, (key, history) in enumerate(ordered[:_MOST_DRAWN_SATELLITES]):
        if history.epochs:
            picture = satellite_figure(
                history, history.edge(run_history.setups.get(key[0])), run_history
            )
            heading = f"{_name(key)}: {_state(history)}"
            if history.peak_fot is not None:
                heading += f", peak FoT {history.peak_fot:.2f} at {_time(history.peak_t_s)}"
            if fitted := threat_text(history.peak_epoch):
                heading += f"; {fitted}"
            yield f'<section id="s{index}">{_tag("h3", heading, "alert" * history.alerted)}'
            yield _image(picture, f"Edges, FoT and C/N0 of {_name(key)}")
            if echoes := echo_figure(history, run_history):
                yield _image(echoes, f"Echoes of {_name(key)}")
            yield "</section>"
    if ordered:
        yield _tag("h2", "Coverage")
        titles = (
            "Satellite",
            "State",
            "Epochs",
            "Tested",
            "Protected",
            "Last bound (m)",
            "With an echo",
            "Usual reason why not",
        )
        yield _table(titles, [_coverage_row(k, *item) for k, item in enumerate(ordered)])
    yield from _responses(run_history)
    if sky := sky_figure(dict(ordered[:_MOST_DRAWN_SATELLITES])):
        yield _tag("h2", "Sky") + _image(sky, "Tracks in azimuth and elevation; alerts are red")
    if multipath := multipath_figure(run_history.echo_map):
        yield _tag("h2", "Multipath")
        yield _tag(
            "p",
            "By the direction of the satellite; grey was not seen, or had no echo. A wall reflects "
            "the satellites on the far side of the antenna, and is at least half the extra path "
            "away. The ground's echo is mostly too near to be told from the direct signal.",
            "note",
        )
        yield _image(multipath, "The amplitude and extra path of echoes, by azimuth and elevation")
    yield from _events(
        "Losses of lock, other than by fading", run_history.losses, ("Satellite", "Reason")
    )
    yield from _events("Gaps", run_history.gaps, ("Lost (ms)", "Found by"))
    yield from _events("Station events", run_history.station_events, ("Event", "Detail"))
    yield _tag("p", "Made by gr-cdosqm, which is not certified equipment.", "note")


def _about(run_history: RunHistory, title: str) -> Iterator[str]:
    facts = [
        f"{title}: station {', '.join(list(run_history.stations)[:_MOST_NAMED_STATIONS])}",
        _time(run_history.end_s),
    ]
    facts += [f"from {run_history.first_utc}"] if run_history.first_utc else []
    facts += [f"{run_history.runs} runs, laid end to end"] if run_history.runs > 1 else []
    yield "; ".join(facts)
    for signal, setup in run_history.setups.items():
        yield (
            f"{signal}: {(number(setup, 'rate_hz') or 0) / 1e6:g} MS/s; measured bandwidth "
            f"{(number(setup, 'bandwidth_hz') or 0) / 1e6:.1f} MHz; epochs of "
            f"{figure(number(setup, 'integration_s'), 'g')} s; metrics: {setup.get('metrics')}; "
            f"reference: {setup.get('reference')}"
        )
    for signal, how in run_history.stand_ins.items():
        yield f"The threat space of {signal} is {how}."


def _responses(run_history: RunHistory) -> Iterator[str]:
    if not run_history.responses:
        return
    yield _tag("h2", "The station's response")
    yield _tag(
        "p",
        "As last measured from the chip edges, relative to the carrier and without the delay "
        "there. It holds the antenna, the receiver, and whatever all the satellites share. Grey "
        f"is ± {RESPONSE_SIGMAS}σ. The phase is left out where the gain may be zero.",
        "note",
    )
    for signal, response in list(run_history.responses.items())[:_MOST_DRAWN_RESPONSES]:
        picture = _image(response_figure(response), f"Gain and phase, as measured on {signal}")
        yield f"<section>{_tag('h3', f'Measured on {signal}')}{picture}</section>"


def _coverage_row(index: int, key: tuple[str, int], history: History) -> str:
    figures = (
        *(f"{count:,}" for count in (history.epochs, history.tested, history.protected)),
        figure(history.error_bound_m, ".2f"),
        f"{history.with_echoes:,}",
    )
    usual = "".join(text for text, _ in history.reasons.most_common(1))
    reason = IN_ALERT if history.standing else usual
    cells = "".join(_tag("td", text) for text in (_state(history), *figures, reason))
    link = f'<a href="#s{index}">{_escape(_name(key))}</a>'
    return f'<tr class="{"alert" * history.alerted}"><td>{link}</td>{cells}</tr>'


def _events(heading: str, events: Events, titles: Sequence[str]) -> Iterator[str]:
    yield _tag("h2", heading)
    if not events.count:
        yield _tag("p", "None in the log.")
        return
    rows = []
    for t_s, record in events.listed:
        when = _time(t_s) + (f" ({str(record['utc'])[:19]}Z)" if "utc" in record else "")
        cells = "".join(_tag("td", text) for text in (when, *_event_cells(record)))
        rows.append(f"<tr>{cells}</tr>")
    yield _table(("Time", *titles), rows)
    if events.count > len(rows):
        yield _tag("p", f"These are the first {len(rows)} of {events.count:,}.", "note")


def _event_cells(record: Record) -> list[str]:
    if record["type"] == "gap":
        missing_s = number(record, "missing_s")
        lost = "unknown" if missing_s is None else f"{1e3 * missing_s:.4g}"
        return [lost, str(record.get("found_by", ""))]
    if record["type"] == "station":
        return [str(record.get("event")), str(record.get("detail"))]
    name = _name((record["signal"], record["prn"]))
    if record["type"] in ("lost", "missing"):
        return [name, str(record.get("reason"))]
    return [name, record["type"], figure(number(record, "fot"), ".2f"), threat_text(record)]


def _state(history: History) -> str:
    if history.alerted:
        return "alert" if history.standing else "alert, later cleared"
    return "nominal" if history.tested else "unmonitored"


def _name(key: tuple[str, int]) -> str:
    return f"{key[0]} PRN {key[1]}"


def _time(t_s: float) -> str:
    minutes, seconds = divmod(round(t_s), 60)
    if t_s < _LONGEST_IN_SECONDS_S:
        return f"{t_s:.4g} s"
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _table(titles: Sequence[str], rows: Sequence[str]) -> str:
    head = "".join(_tag("th", title) for title in titles)
    return "\n".join([f'<div class="wide"><table><tr>{head}</tr>', *rows, "</table></div>"])


def _image(picture: Figure, description: str) -> str:
    svg = io.BytesIO()
    picture.savefig(
        svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
    )
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{_escape(description)}" src="data:image/svg+xml;base64,{data}">'


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{_escape(text)}</{name}>"


def _escape(text: str) -> str:
    return html.escape(printable(text))
