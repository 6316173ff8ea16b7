"""The stations' state for Prometheus. What is no longer known is left out, rather than kept."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..._base.records import fitted_echoes, number
from ..._base.text import printable
from ..pictures.status import Key, LiveStatus

_VERDICTS = ("alert", "silent", "blind", "partial", "quiet")
_SATELLITE = ("signal", "prn")
_LONGEST_LABEL = 100  # characters; a garbled record may hold a million
# Each has the labels `source` and `station`, and then its own.
_FAMILIES: dict[str, tuple[tuple[str, ...], str]] = {
    "verdict": (("verdict",), "1 for the verdict that holds. Only quiet is an all clear."),
    "satellites_tested": ((), "Satellites that are tested now and found nominal."),
    "satellites_protected": ((), "Those of them that are protected."),
    "headroom_ratio": ((), "The share of real time that the tracker has to spare."),
    "link_live": (("link",), "Of a fuse output: whether each of its stations is live."),
    "alerts_total": ((), "Alerts seen to begin."),
    "sudden_losses_total": ((), "Satellites lost while protected."),
    "station_events_total": ((), "Station events heard."),
    "garbled_total": ((), "Messages that were no record."),
    "satellite_alert": (_SATELLITE, "1 while an alert stands, 0 while tested and nominal."),
    "satellite_protected": (_SATELLITE, "Whether a hazardous threat would be caught in time."),
    "satellite_fot": (_SATELLITE, "Figure of test. The alert threshold is 1."),
    "satellite_cn0_dbhz": (_SATELLITE, "Carrier to noise density."),
    "satellite_echo_ratio": (_SATELLITE, "The strongest echo's amplitude over the direct one."),
}

Sample = tuple[str, tuple[object, ...], float | None]


class Metrics(Collector):
    def __init__(self, statuses: Mapping[str, LiveStatus], clock: Callable[[], float]) -> None:
        self._statuses, self._clock = statuses, clock

    def collect(self) -> Iterator[Metric]:
        values: dict[str, dict[tuple[str, ...], float]] = {name: {} for name in _FAMILIES}
        for source, status in self._statuses.items():
            for name, own, value in _samples(status, self._clock()):
                named = (printable(str(one)[:_LONGEST_LABEL]) for one in (status.station, *own))
                if value is not None:  # garbled names may coincide; an alert comes first
                    values[name].setdefault((printable(source), *named), value)
        for name, (own_labels, meaning) in _FAMILIES.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"cdosqm_{name}", meaning, labels=("source", "station", *own_labels))
            for labels, value in values[name].items():
                family.add_metric(labels, value)
            yield family


def _samples(status: LiveStatus, now_s: float) -> Iterator[Sample]:
    verdict, keys = status.verdict(now_s)[0], status.alerts_first()
    yield from (("verdict", (one,), one == verdict) for one in _VERDICTS)
    yield "satellites_tested", (), sum(status.state(key, now_s) == "nominal" for key in keys)
    yield "satellites_protected", (), sum(status.is_protected(key, now_s) for key in keys)
    for name in ("alerts", "sudden_losses", "station_events", "garbled"):
        yield f"{name}_total", (), status.counts[name]
    if verdict != "silent":
        yield "headroom_ratio", (), number(status.heartbeat, "headroom")
        yield from (("link_live", (name,), one == "live") for name, one in status.links().items())
    for key in keys:
        yield from _satellite_samples(status, key, now_s)


def _satellite_samples(status: LiveStatus, key: Key, now_s: float) -> Iterator[Sample]:
    epoch = status.current_epoch(key, now_s)
    yield "satellite_alert", key, {"alert": 1, "nominal": 0}.get(status.state(key, now_s))
    yield "satellite_protected", key, status.is_protected(key, now_s)
    yield "satellite_fot", key, number(epoch, "fot")
    yield "satellite_cn0_dbhz", key, number(epoch, "cn0_dbhz")
    if "echoes" in epoch:
        amplitudes = (echo.amplitude for echo in fitted_echoes(epoch))
        yield "satellite_echo_ratio", key, max(amplitudes, default=0)
