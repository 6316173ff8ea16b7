"""What a report says first: the verdict over the whole log, and its reasons."""

from collections.abc import Iterator
from typing import NamedTuple

from ..state.view import SatelliteView, View
from ..state.words import names, utc_words
from .run_history import History, RunHistory
from .timeline import Outage

_LONGEST_IN_SECONDS_S = 600  # a longer time reads better in hours and minutes
_MOST_NAMED_OUTAGES = 3


class Findings(NamedTuple):
    tone: str
    headline: str
    reasons: list[str]


def findings(history: RunHistory, damaged: int = 0) -> Findings:
    """Green is an all clear from the first epoch to the end, in a log without holes."""
    view, satellites = history.state.view(), history.satellites.values()
    history.timeline.finish(view.tone)
    epochs, tested, protected = (
        sum(getattr(one, name) for one in satellites) for name in ("epochs", "tested", "protected")
    )
    doubts = [*_satellite_doubts(history, view), *_log_doubts(history, damaged)]
    reasons = [view.conclusion, *doubts, *view.stand_in_notes]
    if view.dual_count:
        reasons.append(f"At the end, {view.dual_count}.")
    if missing := view.having("missing"):
        reasons.append(f"Missing, though well above the mask: {names(missing)}.")
    if history.timeline.earlier:
        reasons.append("This is part of a rotated log, and says nothing of the time before it.")
    reasons.append(
        f"Signals found: {sum(one.was_found for one in view.satellites)}. Of {epochs:,} "
        f"satellite-epochs, {tested:,} were tested and {protected:,} protected."
        + " In the others, a hazardous waveform could have gone unseen."
        * (protected < epochs)
    )
    if view.alerted:
        return Findings("alert", f"ALERT on {names(view.alerted)}", reasons)
    if not tested:
        return Findings("caution", "No verdict: nothing could be tested", reasons)
    if not view.is_all_clear:
        return Findings("caution", "No alert, but no all clear", reasons)
    if doubts or view.tone != "clear":
        return Findings("caution", "No alert, but not all clear throughout", reasons)
    return Findings("clear", "No alert, and all clear throughout", reasons)


def state_words(one: SatelliteView, history: History) -> str:
    if not one.has_alerted or one.state == "alert":
        return one.label
    fate = "later cleared" if history.alert_event == "clear" else "dropped in a restart"
    return f"alert, {fate}; now {one.label}"


def time_words(t_s: float) -> str:
    minutes, seconds = divmod(round(t_s), 60)
    if t_s < _LONGEST_IN_SECONDS_S:
        return f"{t_s:.4g} s"
    return f"{minutes // 60} h {minutes % 60:02} min {seconds:02} s".removeprefix("0 h ")


def outage_words(outage: Outage) -> str:
    if outage.end_s > outage.start_s:
        length = time_words(outage.end_s - outage.start_s)
    elif outage.least_s >= 1:
        length = f"at least {time_words(int(outage.least_s))}"
    else:
        length = "an unknown time"
    start = utc_words(outage.utc) if outage.utc else time_words(outage.start_s)
    return f"Outage for {length}, from {start}: {outage.cause}."


def _satellite_doubts(history: RunHistory, view: View) -> Iterator[str]:
    for one in view.satellites:
        if one.has_alerted and (one.is_dropped or one.state != "alert"):
            yield f"{one.name}: {state_words(one, history.satellites[one.key])}."
        if one.state == "withdrawn":
            yield f"{one.name}: {one.note}."
    if earlier := view.withdrawn_earlier:
        yield f"Withdrawn for a time, as possibly faulty: {names(earlier)}."


def _log_doubts(history: RunHistory, damaged: int) -> Iterator[str]:
    timeline = history.timeline
    longest = sorted(timeline.outages, key=lambda one: one.start_s - one.end_s)
    yield from map(outage_words, longest[:_MOST_NAMED_OUTAGES])
    if timeline.outage_count > _MOST_NAMED_OUTAGES:
        yield f"There were {timeline.outage_count:,} outages in all."
    if history.gaps.count:
        yield f"Gaps in the samples: {history.gaps.count:,}."
    if damaged or timeline.missing:
        yield (
            f"The log is incomplete (unreadable lines: {damaged:,}; missing records: "
            f"{timeline.missing:,}), so an alert may be missing."
        )
    if timeline.has_lapsed:
        whole = time_words(timeline.end_s - timeline.start_s)
        yield f"The verdict was green for {time_words(timeline.clear_s)} of {whole}."
