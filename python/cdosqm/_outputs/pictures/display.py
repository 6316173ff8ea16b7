"""A Qt widget that shows the detector's records as they come."""

import threading
import time
from typing import Any

from matplotlib import colormaps
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from PyQt5 import QtCore, QtWidgets

from ..._base.errors import InputError
from ..._base.records import Record
from ..._base.text import printable
from ..record_sink import RecordSink
from ..state.view import View
from .plots import RED, edge_positions, label_edges, scale_fot, shown_fots
from .status import HISTORY_S, LiveStatus

_REFRESH_MS = 500  # drawing takes processor time from the monitor
_BANNERS = {
    "alert": f"background: {RED}; color: white",
    "silent": "background: #6a1b9a; color: white",
    "caution": "background: #ffe9b3; color: black",
    "clear": "background: #d5efd9; color: black",
}
_COLOURS = [colormaps["tab10"](k) for k in (0, 2, 4, 9, 8, 7, 5)]  # red is kept for alerts
_MOST_NAMED_SATELLITES = 16  # that fit in the legend; beyond it only those in alert are named


class display(RecordSink):
    """Show each satellite's chip edges, echoes and figure of test. Add `widget()` to a window."""

    def __init__(self) -> None:
        if not QtWidgets.QApplication.instance():
            raise InputError("the display needs Qt: set Generate Options to QT GUI")
        super().__init__("cdosqm_display")
        self._status, self._lock = LiveStatus(), threading.Lock()
        self._drawn: object = None
        self._banner = QtWidgets.QLabel()
        self._banner.setWordWrap(True)
        self._banner.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self._canvas = FigureCanvasQTAgg(Figure(figsize=(11, 3.6)))
        self._canvas.setMinimumSize(760, 300)
        self._axes: Any = self._canvas.figure.subplots(1, 4)
        self._canvas.figure.subplots_adjust(0.06, 0.14, 0.86, 0.92, wspace=0.4)
        self._axes[0].set_ylabel("CDO")
        self._axes[2].set(title="Echoes", xlabel="Delay (ns)", xlim=(0, 700), ylim=(0, 1))
        self._widget = QtWidgets.QWidget()
        layout = QtWidgets.QVBoxLayout(self._widget)
        layout.addWidget(self._banner)
        layout.addWidget(self._canvas, 1)
        self._timer = QtCore.QTimer(self._widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)
        self._refresh()

    def widget(self) -> QtWidgets.QWidget:
        return self._widget

    def _deliver(self, records: list[Record], lines: list[bytes]) -> None:
        with self._lock:
            for record in records:
                self._status.add(record, time.monotonic())

    def _refresh(self) -> None:
        with self._lock:
            view = self._status.state.view(time.monotonic())
            notes = [one.note for one in view.satellites if one.state == "alert"]
            self._banner.setText(printable(". ".join([view.sentence, *notes[: len(notes) == 1]])))
            self._banner.setStyleSheet(f"{_BANNERS[view.tone]}; font-weight: bold; padding: 8px")
            if self._drawn != (moment := (view.kind, self._status.state.sequence.t_s)):
                self._drawn = moment
                self._draw(view)
                self._canvas.draw_idle()

    def _draw(self, view: View) -> None:
        status, (rising, falling, echoes, fot) = self._status, self._axes
        for axes in self._axes:
            for line in list(axes.lines):
                line.remove()
        edge, peak_fot, t_s = None, 0.0, status.state.sequence.t_s
        for k, one in enumerate(sorted(view.recent, key=lambda one: one.key)):
            in_alert, fots = one.state == "alert", status.fots(one.key)
            style = {
                "color": RED if in_alert else _COLOURS[k % len(_COLOURS)],
                "linewidth": 2.2 if in_alert else 1,
                "zorder": 3 if in_alert else 2,
                "alpha": 0.2 if view.silence else 1,
            }
            if own := status.edge(one):
                edge = own
                rising.plot(edge_positions(edge), edge.measured[0], ".-", **style)
                falling.plot(edge_positions(edge), -edge.measured[1], ".-", **style)
            for echo in (one.epoch.echoes if one.epoch else None) or ():
                echoes.plot(
                    [1e9 * echo.delay_s] * 2, [0, echo.amplitude], "o-", markevery=[1], **style
                )
            values = shown_fots([value for _, value in fots])
            peak_fot = max([peak_fot, *values[values > 0]])
            name = f"{one.key[0]} {one.key[1]}"
            name += "" if one.error_bound_m is None else f", {one.error_bound_m:.2f} m"
            is_named = in_alert or len(view.recent) <= _MOST_NAMED_SATELLITES
            fot.plot([at_s for at_s, _ in fots], values, label=name if is_named else None, **style)
        for axes, title in ((rising, "Rising edge"), (falling, "Falling edge")):
            axes.set(title=title, ylim=(-2.8, 2.8))
            axes.relim()
            label_edges(axes, edge)
        scale_fot(fot, peak_fot)
        span_s = max(0, t_s - HISTORY_S), max(t_s, 10)
        fot.set(title="Figure of test", xlabel="Time (s)", xlim=span_s)
        fot.legend(
            handles=fot.get_legend_handles_labels()[0],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
        )
