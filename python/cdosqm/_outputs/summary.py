"""What a run came to, for people. It keeps one row a satellite, however long the run."""

from collections.abc import Callable
from dataclasses import dataclass

from rich import box
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from .._base.record_types import Acquired, Common, Epoch, Gap, Key, Lost, StationEvent
from .._base.text import figure, printable
from .state.source import SourceState
from .state.view import DUAL_TITLES, View
from .state.words import Event, names

STYLES = {"alert": "bold red", "silent": "magenta", "caution": "yellow", "clear": "green"}
_FIGURES = _CN0, _DOPPLER, _EPOCHS, _FOT = "C/N0\ndB-Hz", "Doppler\nHz", "Epochs", "Peak\nFoT"
_BOUND = "Bound\nm"
_TITLES = ("Signal", "PRN", *_FIGURES, "State", _BOUND, "Protected", "Note")
_NUMERIC = ("PRN", *_FIGURES, _BOUND)
_LEAST_NEEDED_FIRST = (_DOPPLER, _EPOCHS, _CN0, _FOT, _BOUND)
_AMPLE_COLUMNS = 1000  # of a console in which a table is measured


class _Table:
    """In a narrow terminal it leaves figures out, where Rich would cut every cell to a letter."""

    def __init__(self) -> None:
        self._rows: list[dict[str, Text | str]] = []

    def add_row(self, *cells: Text | str) -> None:
        self._rows.append(dict(zip(_TITLES, cells, strict=True)))

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        ample = options.update_width(_AMPLE_COLUMNS)
        for count in range(len(_LEAST_NEEDED_FIRST) + 1):
            table = self._without(_LEAST_NEEDED_FIRST[:count])
            if console.measure(table, options=ample).maximum <= options.max_width:
                break
        else:
            table.padding = 0
        yield table

    def _without(self, left_out: tuple[str, ...]) -> Table:
        titles = [title for title in _TITLES if title not in left_out]
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for title in titles:
            table.add_column(title, justify="right" if title in _NUMERIC else "left")
        for row in self._rows:
            table.add_row(*(row[title] for title in titles))
        return table


_FREQUENT_GAPS_S = 10.0  # that event is repeated so often, and stands for the gaps meanwhile


@dataclass
class _Tally:
    cn0_dbhz: float | None = None
    doppler_hz: float | None = None
    epochs: int = 0
    peak_fot: float | None = None


class Summary:
    """Takes records one by one."""

    def __init__(self) -> None:
        self.state = SourceState()
        self._tallies: dict[Key, _Tally] = {}
        self._missed_by_slice: set[Key] = set()
        self._frequent_gaps: StationEvent | None = None

    def add(self, record: Common) -> list[Event]:
        """Returns what is worth a line at a terminal."""
        if isinstance(record, Acquired | Epoch):
            tally = self._tallies.setdefault(record.key, _Tally())
            tally.cn0_dbhz, tally.doppler_hz = record.cn0_dbhz, record.doppler_hz
            if isinstance(record, Epoch):
                tally.epochs += 1
                if record.fot is not None:
                    tally.peak_fot = max(record.fot, tally.peak_fot or 0.0)
        elif isinstance(record, Lost) and record.reason_code == "not_found_in_slice":
            self._missed_by_slice.add(record.key)
        elif isinstance(record, StationEvent) and record.event == "frequent_gaps":
            self._frequent_gaps = record
        news = self.state.add(record)
        told = self._frequent_gaps
        if isinstance(record, Gap) and told and 0 <= record.t - told.t < _FREQUENT_GAPS_S:
            return [event for event in news if event.type != "gap"]
        return news

    def render(self, advice: Callable[[], str] = str) -> list[RenderableType]:
        """A table of the satellites as last seen, its notes, and the verdict; or else `advice`."""
        view = self.state.view()
        if not any(one.was_found for one in view.satellites):
            gaps = self._frequent_gaps
            cause = f"{gaps.detail[:1].upper()}{gaps.detail[1:]}" if gaps else advice()
            text = f"No satellite was found, so nothing was monitored. {cause}"
            return [Text(printable(text), STYLES["caution"])]
        notes: dict[str, int] = {}
        table = _Table()
        for one in sorted(view.satellites, key=lambda one: one.key):
            tally = self._tallies.get(one.key, _Tally())
            state = "cleared" if one.has_alerted and one.state == "nominal" else one.state
            table.add_row(
                Text(printable(one.key[0])),
                str(one.key[1]),
                figure(tally.cn0_dbhz, ".1f"),
                figure(tally.doppler_hz, "+z.0f"),
                str(tally.epochs),
                figure(tally.peak_fot, ".2f"),
                Text(state, "red" if state == "cleared" else STYLES[one.tone]),
                figure(one.error_bound_m, ".2f"),
                one.protection,
                str(notes.setdefault(one.note, len(notes) + 1)) if one.note else "",
            )
        lines = [*view.stand_in_notes, *(f"{n}. {note}." for note, n in notes.items())]
        texts = [Text(printable(line)) for line in lines]
        return [table, *texts, *dual_table(view), self._verdict(view)]

    def _verdict(self, view: View) -> Text:
        found = sum(one.was_found for one in view.satellites)
        tested = sum(tally.peak_fot is not None for tally in self._tallies.values())
        missing, missed = len(view.satellites) - found, len(self._missed_by_slice)
        earlier = view.withdrawn_earlier
        if view.alerted:
            head, tone = f"ALERT on {names(view.alerted)}.", "alert"
        else:
            head = "No alert." if tested else "No verdict: nothing could be tested."
            tone = "caution" if missed or earlier else view.tone
        parts = (
            head,
            f"Signals found: {found}; tested: {tested}; protected: {view.protected}.",
            view.dual_count and f"{view.dual_count}.",
            missing and f"Missing: {missing}.",
            missed and f"Untested for a time, as a slice's search missed them: {missed}.",
            earlier and f"Withdrawn for a time: {names(earlier)}.",
            view.conclusion,
        )
        return Text(printable(" ".join(str(part) for part in parts if part)), STYLES[tone])


def dual_table(view: View) -> list[Table]:
    """The dual-frequency table in a list, which is empty for a single band."""
    table = Table(title="Dual frequency", title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for title in DUAL_TITLES:
        table.add_column(title, no_wrap=title != DUAL_TITLES[-1])
    for one in view.recent_duals:
        table.add_row(*(Text(cell, STYLES[one.tone] * (cell == one.state)) for cell in one.cells))
    return [table] if table.rows else []


def announcement(event: Event) -> Text:
    """A line for what should not wait for the end of the run."""
    plain = "" if event.type in ("clear", "reinstated", "position") else STYLES["caution"]
    return Text(printable(str(event)), STYLES["alert"] if event.type == "alert" else plain)
