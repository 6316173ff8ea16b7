"""What a run came to, for people. It keeps one row a satellite, however long the run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from rich import box
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from .._base.losses import LossWatch, loss_code
from .._base.records import (
    IN_ALERT,
    Record,
    is_stand_in,
    number,
    range_error_interval_m,
    why_unprotected,
)
from .._base.text import figure, printable
from .._model.threats import Threat

STATE_STYLES = {"alert": "bold red", "cleared": "red", "nominal": "green"}
# A run may end within an epoch, and a gap puts one off.
_STALE_EPOCHS, _STALE_S = 2, 1.0
_EVENT_FIGURES = (
    ("change_db", 1, "{:+.1f} dB"),
    ("change_ppb", 1, "{:+.0f} ppb"),
    ("offset_hz", 1e3, "{:+.2f} kHz from the carrier"),
    ("power_db", 1, "{:+.1f} dB against the noise"),
)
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


@dataclass
class _Satellite:
    cn0_dbhz: float | None = None
    doppler_hz: float | None = None
    epochs: int = 0
    peak_fot: float | None = None
    state: str = "unmonitored"
    error_bound_m: float | None = None
    protected: bool = False
    note: str = "Unmonitored: not tracked for a whole integration"
    alerted: bool = False
    was_missed_by_slice: bool = False
    loss: LossWatch = field(default_factory=LossWatch)
    tested_until_s: float = -math.inf  # when its verdict grows stale

    def update(self, record: Record) -> None:
        if record["type"] in ("acquired", "epoch"):
            self.cn0_dbhz, self.doppler_hz = record["cn0_dbhz"], record["doppler_hz"]
        if record["type"] == "epoch":
            self._add_epoch(record)
        elif record["type"] == "alert":
            self.alerted, self.state, self.protected = True, "alert", False
            self.note = f"Not protected: {IN_ALERT}"
            if "reason" in record:  # the tracker's, which the edges do not bound
                self.error_bound_m = None
        elif record["type"] == "missing" and self.state != "alert":
            self.state, self.note = "missing", "Missing: the orbits put it well above the mask"
        elif record["type"] == "lost":
            self.tested_until_s = -math.inf
            self.was_missed_by_slice |= loss_code(record) == "not_found_in_slice"
            self.protected, self.note = False, f"Lost: {record['reason']}"
            self.error_bound_m = None
            if self.state != "alert":
                self.state = "lost"

    def _add_epoch(self, epoch: Record) -> None:
        self.epochs += 1
        self.state, self.error_bound_m = epoch["state"], number(epoch, "error_bound_m")
        self.protected = epoch["protected"] and self.state != "alert"
        self.tested_until_s = -math.inf
        if epoch["fot"] is not None:
            self.tested_until_s = (
                (number(epoch, "t") or 0)
                + _STALE_EPOCHS * (number(epoch, "integration_s") or 1)
                + _STALE_S
            )
            self.peak_fot = max(epoch["fot"], self.peak_fot or 0.0)
        if self.state == "nominal" and self.alerted:
            self.state = "cleared"
        if "reason" in epoch and self.state != "alert":
            self.note = f"Unmonitored: {epoch['reason']}"
        else:
            self.note = "" if self.protected else f"Not protected: {why_unprotected(epoch)}"


class Summary:
    """Takes records one by one."""

    def __init__(self) -> None:
        self._satellites: dict[tuple[str, int], _Satellite] = {}
        self._stand_ins: dict[str, str] = {}
        self._end_s = 0.0

    def add(self, record: Record) -> Record | None:
        """Returns the sudden loss that begins with it, if one does."""
        self._end_s = max(self._end_s, number(record, "t") or 0)
        if record["type"] == "setup" and is_stand_in(record):
            self._stand_ins[record["signal"]] = record["threat_space"]
        if "prn" not in record:
            return None
        satellite = self._satellites.setdefault((record["signal"], record["prn"]), _Satellite())
        satellite.update(record)
        return satellite.loss.add(record)

    @property
    def alerted(self) -> list[tuple[str, int]]:
        """The signal and PRN of each satellite that raised an alert at any time."""
        return sorted(key for key, satellite in self._satellites.items() if satellite.alerted)

    def count_at_end(self, level: str) -> int:
        """Of the satellites that were "tested", or "protected", in their last and recent epoch."""
        fresh = [one for one in self._satellites.values() if one.tested_until_s >= self._end_s]
        return sum(level == "tested" or one.protected for one in fresh)

    def render(self, advice: Callable[[], str] = str) -> list[RenderableType]:
        """A table of the satellites as last seen, its notes, and the verdict; or else `advice`."""
        if all(
            one.state == "missing" and one.cn0_dbhz is None for one in self._satellites.values()
        ):
            return [
                Text(
                    printable(f"No satellite was found, so nothing was monitored. {advice()}"),
                    "yellow",
                )
            ]
        notes: dict[str, int] = {}
        table = _Table()
        for (signal, prn), satellite in sorted(self._satellites.items()):
            table.add_row(
                Text(signal),
                str(prn),
                figure(satellite.cn0_dbhz, ".1f"),
                figure(satellite.doppler_hz, "+z.0f"),
                str(satellite.epochs),
                figure(satellite.peak_fot, ".2f"),
                Text(satellite.state, STATE_STYLES.get(satellite.state, "yellow")),
                figure(satellite.error_bound_m, ".2f"),
                "yes" if satellite.protected else "no",
                str(notes.setdefault(satellite.note, len(notes) + 1)) if satellite.note else "",
            )
        stand_ins = [
            Text(f"The threat space of {name} is {how}.") for name, how in self._stand_ins.items()
        ]
        return [
            table,
            *stand_ins,
            *(Text(printable(f"{n}. {note}.")) for note, n in notes.items()),
            self._verdict(),
        ]

    def _names(self, is_named: Callable[[_Satellite], bool]) -> str:
        return ", ".join(
            f"{s} PRN {n}" for (s, n), one in self._satellites.items() if is_named(one)
        )

    def _verdict(self) -> Text:
        satellites = self._satellites.values()
        tested = sum(satellite.peak_fot is not None for satellite in satellites)
        protected = sum(satellite.protected for satellite in satellites)
        missing = sum(
            satellite.cn0_dbhz is None and satellite.state == "missing" for satellite in satellites
        )
        counts = (
            f"Signals found: {len(satellites) - missing}; tested: {tested}; protected: {protected}."
        )
        counts += f" Missing: {missing}." * bool(missing)
        if gone := self._names(lambda one: one.loss.is_unresolved):
            counts += f" Lost suddenly, as a blockage or a gross fault would do: {gone}."
        if missed := sum(satellite.was_missed_by_slice for satellite in satellites):
            counts += f" Untested for a time, as a slice's search missed them: {missed}."
        if self.alerted:
            names = ", ".join(f"{signal} PRN {prn}" for signal, prn in self.alerted)
            return Text(f"ALERT on {names}. {counts}", STATE_STYLES["alert"])
        if not tested:
            return Text(f"No verdict: nothing could be tested. {counts}", "yellow")
        return Text(f"No alert. {counts}", "yellow" if gone or missed else "bold")


def announcement(record: Record) -> Text | None:
    """A line for a record that should not wait for the end of the run.

    Of the `lost` records, give it only those of sudden losses.
    """
    kind, style = record["type"], "yellow"
    if kind in ("alert", "clear"):
        text = f"{record['signal']} PRN {record['prn']}: FoT {figure(number(record, 'fot'), '.2f')}"
        text += f"; {fitted}" if (fitted := threat_text(record)) else ""
        text += "; it stands from an earlier run" if record.get("restored") else ""
        style = STATE_STYLES["alert" if kind == "alert" else "nominal"]
    elif kind == "station":
        figures = ", ".join(
            text.format(value / unit)
            for name, unit, text in _EVENT_FIGURES
            if (value := number(record, name)) is not None
        )
        text = f"{record.get('detail')}" + (f" ({figures})" if figures else "")
    elif kind == "lost":
        text = (
            f"{record['signal']} PRN {record['prn']} went while protected, as a blockage or a "
            f"gross fault would do: {record.get('reason')}"
        )
    elif kind == "missing":
        elevation = figure(number(record, "elevation_deg"), ".0f")
        text = (
            f"{record.get('signal')} PRN {record.get('prn')} is not found, {elevation} degrees up"
        )
    elif kind == "gap":
        missing_s = number(record, "missing_s")
        text = (
            "samples were lost"
            if missing_s is None
            else f"{1e3 * missing_s:.4g} ms of samples were lost"
        )
    else:
        return None
    return Text(printable(f"{record['t']:8.2f} s  {kind.upper()}  {text}"), style)


def threat_text(record: Record) -> str:
    """The fitted threat of an alert or an epoch, in words; or nothing."""
    threat = record.get("threat")
    if not isinstance(threat, dict):
        return str(record.get("reason", "")) if record.get("type") == "alert" else ""
    if not threat.get("fits"):
        return "so far like no threat of the model"
    fitted = Threat(*(number(threat, name) or 0 for name in ("delta_chips", "fd_hz", "sigma_np_s")))
    error_m = figure(number(threat, "range_error_m"), ".1f")
    if interval_m := range_error_interval_m(threat):
        return (
            f"like {fitted}, which errs by {error_m} m ({interval_m[0]:.1f} to {interval_m[1]:.1f})"
        )
    return f"like {fitted}, which errs by up to {error_m} m"
