"""What a run came to, for people. It keeps one row a satellite, however long the run."""

from dataclasses import dataclass

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from . import Record

_STYLES = {"alert": "bold red", "cleared": "red", "nominal": "green"}


@dataclass
class _Satellite:
    cn0_dbhz: float | None = None
    doppler_hz: float | None = None
    epochs: int = 0
    peak_fot: float | None = None
    state: str = "unmonitored"
    protected: bool = False
    note: str = "Unmonitored: not tracked for a whole integration"
    alerted: bool = False

    def update(self, record: Record) -> None:
        if record["type"] in ("acquired", "epoch"):
            self.cn0_dbhz, self.doppler_hz = record["cn0_dbhz"], record["doppler_hz"]
        if record["type"] == "epoch":
            self._add_epoch(record)
        elif record["type"] == "alert":
            self.alerted = True
        elif record["type"] == "lost":
            self.protected, self.note = False, f"Lost: {record['reason']}"
            if self.state != "alert":
                self.state = "lost"

    def _add_epoch(self, epoch: Record) -> None:
        self.epochs += 1
        self.state, self.protected = epoch["state"], epoch["protected"]
        if epoch["fot"] is not None:
            self.peak_fot = max(epoch["fot"], self.peak_fot or 0.0)
        if self.state == "nominal" and self.alerted:
            self.state = "cleared"
        if "reason" in epoch:
            self.note = f"Unmonitored: {epoch['reason']}"
        else:
            self.note = "" if self.protected else f"Not protected: {epoch['unprotected_reason']}"


class Summary:
    """Takes records one by one."""

    def __init__(self) -> None:
        self._satellites: dict[tuple[str, int], _Satellite] = {}

    def add(self, record: Record) -> None:
        if "prn" in record:
            key = record["signal"], record["prn"]
            self._satellites.setdefault(key, _Satellite()).update(record)

    @property
    def alerted(self) -> list[tuple[str, int]]:
        """The signal and PRN of each satellite that raised an alert at any time."""
        return sorted(key for key, satellite in self._satellites.items() if satellite.alerted)

    def render(self) -> list[RenderableType]:
        """A table of the satellites as last seen, its notes, and the verdict."""
        if not self._satellites:
            advice = "Check the format, rate and IF, and whether the samples need --conjugate."
            return [Text(f"No satellite was found, so nothing was monitored. {advice}", "yellow")]
        notes: dict[str, int] = {}
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for title in ("Signal", "PRN", "C/N0\ndB-Hz", "Doppler\nHz", "Epochs", "Peak\nFoT"):
            table.add_column(title, justify="left" if title == "Signal" else "right")
        for title in ("State", "Protected", "Note"):
            table.add_column(title)
        for (signal, prn), satellite in sorted(self._satellites.items()):
            table.add_row(
                Text(signal),
                str(prn),
                _number(satellite.cn0_dbhz, ".1f"),
                _number(satellite.doppler_hz, "+z.0f"),
                str(satellite.epochs),
                _number(satellite.peak_fot, ".2f"),
                Text(satellite.state, _STYLES.get(satellite.state, "yellow")),
                "yes" if satellite.protected else "no",
                str(notes.setdefault(satellite.note, len(notes) + 1)) if satellite.note else "",
            )
        return [table, *(Text(f"{n}. {note}.") for note, n in notes.items()), self._verdict()]

    def _verdict(self) -> Text:
        satellites = self._satellites.values()
        tested = sum(satellite.peak_fot is not None for satellite in satellites)
        protected = sum(satellite.protected for satellite in satellites)
        counts = f"Signals found: {len(satellites)}; tested: {tested}; protected: {protected}."
        if self.alerted:
            names = ", ".join(f"{signal} PRN {prn}" for signal, prn in self.alerted)
            return Text(f"ALERT on {names}. {counts}", _STYLES["alert"])
        if not tested:
            return Text(f"No verdict: nothing could be tested. {counts}", "yellow")
        return Text(f"No alert. {counts}", "bold")


def announcement(record: Record) -> Text | None:
    """A line for a record that should not wait for the end of the run."""
    if record["type"] not in ("alert", "clear"):
        return None
    return Text(
        f"{record['t']:8.2f} s  {record['type'].upper()}  {record['signal']} PRN {record['prn']}: "
        f"FoT {_number(record['fot'], '.2f')} on {record['metric']}",
        _STYLES["alert" if record["type"] == "alert" else "nominal"],
    )


def _number(value: float | None, layout: str) -> str:
    return "-" if value is None else format(value, layout)
