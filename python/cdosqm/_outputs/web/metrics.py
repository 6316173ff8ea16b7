"""The stations' state for Prometheus. What is no longer known is left out, rather than kept."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..._base.text import printable
from ..pictures.status import LiveStatus
from ..state.view import VERDICTS, SatelliteView

_SATELLITE = ("signal", "prn")
_LONGEST_LABEL = 100  # characters; a garbled record may hold a million
# Each has the labels `source` and `station`, and then its own.
_FAMILIES: dict[str, tuple[tuple[str, ...], str]] = {
    "verdict": (("verdict",), "1 for the verdict that holds. Quiet alone is no all clear."),
    "all_clear": ((), "1 while a satellite is protected, and none is in alert or withdrawn."),
    "satellites_tested": ((), "Satellites that are tested now and found nominal."),
    "satellites_protected": ((), "Those of them that are protected."),
    "headroom_ratio": ((), "The share of real time that the tracker has to spare."),
    "link_live": (("link",), "Of a fuse output: whether each of its stations is live."),
    "link_lag_seconds": (("link",), "Of a fuse output: how far each of its stations is behind."),
    "band_live": (("band",), "Of a station with several bands: whether each is live."),
    "alerts_total": ((), "Alerts seen to begin."),
    "withdrawals_total": ((), "Withdrawals seen to begin."),
    "sudden_losses_total": ((), "Satellites lost while protected."),
    "station_events_total": ((), "Station events heard."),
    "garbled_total": ((), "Messages that were no record."),
    "satellite_alert": (_SATELLITE, "1 while an alert stands, 0 while tested and nominal."),
    "satellite_withdrawn": (_SATELLITE, "Whether it may be faulty, though it is not in alert."),
    "satellite_protected": (_SATELLITE, "Whether it is nominal, with a bound within the MERR."),
    "satellite_error_bound_meters": (_SATELLITE, "The largest range error not ruled out."),
    "satellite_fot": (_SATELLITE, "Figure of test. The alert threshold is 1."),
    "satellite_cn0_dbhz": (_SATELLITE, "Carrier to noise density."),
    "satellite_echo_ratio": (_SATELLITE, "The strongest echo's amplitude over the direct one."),
    "dual_protected": (_SATELLITE, "Whether its ionosphere-free range is protected."),
    "dual_suspect": (_SATELLITE, "Whether any of its signals is in alert or withdrawn."),
    "dual_error_bound_meters": (_SATELLITE, "The largest ionosphere-free error not ruled out."),
}

Sample = tuple[str, tuple[object, ...], float | None]


class Metrics(Collector):
    def __init__(self, statuses: Mapping[str, LiveStatus], clock: Callable[[], float]) -> None:
        self._statuses, self._clock = statuses, clock

    def collect(self) -> Iterator[Metric]:
        values: dict[str, dict[tuple[str, ...], float]] = {name: {} for name in _FAMILIES}
        for source, status in self._statuses.items():
            for name, own, value in _samples(status, self._clock()):
                named = (
                    printable(str(one)[:_LONGEST_LABEL]) for one in (status.state.station, *own)
                )
                if value is not None:  # garbled names may coincide; an alert comes first
                    values[name].setdefault((printable(source), *named), value)
        for name, (own_labels, meaning) in _FAMILIES.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"cdosqm_{name}", meaning, labels=("source", "station", *own_labels))
            for labels, value in values[name].items():
                family.add_metric(labels, value)
            yield family


def _samples(status: LiveStatus, now_s: float) -> Iterator[Sample]:
    view, beat = status.state.view(now_s), status.state.heartbeat
    yield from (("verdict", (one,), one == view.kind) for one in VERDICTS)
    yield "all_clear", (), view.is_all_clear
    yield "satellites_tested", (), view.tested
    yield "satellites_protected", (), view.protected
    for name in ("alerts", "withdrawals", "sudden_losses", "station_events", "garbled"):
        yield f"{name}_total", (), status.state.counts[name]
    yield "headroom_ratio", (), None if view.silence else beat.headroom
    for name, state in view.links.items():
        yield "link_live", (name,), state == "live"
        yield "link_lag_seconds", (name,), beat.lag_s.get(name)
    for name, state in view.bands.items():
        yield "band_live", (name,), state == "live"
    for dual in view.recent_duals:
        yield "dual_protected", dual.key, dual.is_protected
        yield "dual_suspect", dual.key, dual.state in ("alert", "withdrawn")
        yield "dual_error_bound_meters", dual.key, dual.error_bound_m
    for satellite in view.recent:
        for name, value in _satellite_values(satellite):
            yield f"satellite_{name}", satellite.key, value


def _satellite_values(one: SatelliteView) -> Iterator[tuple[str, float | None]]:
    if one.state == "alert" or one.is_tested:
        yield "alert", one.state == "alert"
    yield "withdrawn", one.state == "withdrawn"
    yield "protected", one.is_protected
    yield "error_bound_meters", one.error_bound_m
    if epoch := one.epoch:
        yield "fot", epoch.fot
        yield "cn0_dbhz", epoch.cn0_dbhz
        if epoch.echoes is not None:
            yield "echo_ratio", max((echo.amplitude for echo in epoch.echoes), default=0)
