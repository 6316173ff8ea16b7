"""A source's state at one moment, and what an all clear is."""

from dataclasses import dataclass
from functools import cached_property

from ..._base.record_types import Epoch, Key
from .words import name, names

VERDICTS = ("alert", "silent", "blind", "partial", "quiet")  # the worst first
TONES = ("alert", "silent", "caution", "clear")  # red, purple, amber and green
DUAL_TITLES = ("Satellite", "Signals", "State", "Bound", "Protected", "Why not")
_STAND_INS = ("borrowed", "this project's")  # for a standard threat space that is unknown


@dataclass(frozen=True)
class SatelliteView:
    """`state` is an epoch's, or `withdrawn`, `acquired`, `lost`, `missing` or `unknown`."""

    key: Key
    state: str
    note: str  # why it is not protected
    epoch: Epoch | None  # only while it describes the satellite
    is_tested: bool
    is_protected: bool
    error_bound_m: float | None
    alert_edges: str | None
    is_dropped: bool  # its alert or withdrawal is one that a restart forgot
    is_recent: bool  # one that has been gone for long makes room on a screen
    was_found: bool
    has_alerted: bool
    was_withdrawn: bool
    suspicion: str = ""  # what stands against another signal of its spacecraft

    @property
    def name(self) -> str:
        return name(self.key)

    @property
    def label(self) -> str:
        if self.state == "nominal" and self.suspicion:
            return f"nominal, but {self.suspicion}"
        if self.state == "nominal":
            return "nominal, protected" if self.is_protected else "nominal, not protected"
        return (
            "alert, not tested since" if self.state == "alert" and self.is_dropped else self.state
        )

    @property
    def protection(self) -> str:
        """In a word. `alone` is protected as a signal, on a spacecraft that is suspect."""
        return ("alone" if self.suspicion else "yes") if self.is_protected else "no"

    @property
    def tone(self) -> str:
        tones = {"alert": "alert", "unknown": "silent"}
        is_clear = self.is_protected and not self.suspicion
        return "clear" if is_clear else tones.get(self.state, "caution")


@dataclass(frozen=True)
class DualView:
    """A spacecraft's dual-frequency verdict. `state` is an epoch's, or `withdrawn`."""

    key: Key  # such as L1CA+L5Q and the PRN
    spacecraft: str
    state: str
    code: str | None  # why it is not protected
    note: str  # the same in words
    error_bound_m: float | None  # of the ionosphere-free range
    one_signal_bound_m: float | None  # the same, if only one signal is faulty
    merr_m: float | None
    valid_for_s: float | None
    is_recent: bool

    @property
    def is_protected(self) -> bool:
        return self.code is None

    @property
    def tone(self) -> str:
        return "clear" if self.is_protected else "alert" if self.state == "alert" else "caution"

    @property
    def cells(self) -> tuple[str, ...]:
        """Under DUAL_TITLES."""
        bound = "none" if self.error_bound_m is None else f"{self.error_bound_m:.2f} m"
        protected = "yes" if self.is_protected else "no"
        return self.spacecraft, self.key[0], self.state, bound, protected, self.note


@dataclass(frozen=True)
class View:
    satellites: list[SatelliteView]  # those in alert first, and then the withdrawn
    silence: str  # in words; empty while the source is live
    is_informed: bool  # no alert or withdrawal can have been missed
    links: dict[str, str]  # the state of each of a network's stations
    threat_spaces: dict[str, str]  # by signal
    bands: dict[str, str]  # the state of each of a station's, if it has several
    duals: list[DualView]  # those in alert first, and then the withdrawn

    def having(self, state: str) -> list[Key]:
        return [one.key for one in self.satellites if one.state == state]

    @property
    def recent(self) -> list[SatelliteView]:
        return [one for one in self.satellites if one.is_recent]

    @property
    def alerted(self) -> list[Key]:
        """The satellites that have had an alert at any time."""
        return sorted(one.key for one in self.satellites if one.has_alerted)

    @property
    def withdrawn_earlier(self) -> list[Key]:
        return [
            one.key for one in self.satellites if one.was_withdrawn and one.state != "withdrawn"
        ]

    @cached_property
    def tested(self) -> int:
        """How many satellites are tested, apart from those in alert."""
        return sum(one.is_tested and one.state != "alert" for one in self.satellites)

    @cached_property
    def protected(self) -> int:
        return sum(one.is_protected for one in self.satellites)

    @cached_property
    def kind(self) -> str:
        """One of VERDICTS. `quiet` is less than an all clear: it may protect nothing."""
        if self.silence:
            return "silent"
        if self.having("alert"):
            return "alert"
        if not (self.tested and self.is_informed):
            return "blind"
        return "partial" if self.having("withdrawn") else "quiet"

    @property
    def is_all_clear(self) -> bool:
        return self.kind == "quiet" and self.protected > 0 and not self.blind_bands

    def meets(self, level: str) -> bool:
        """`tested`, `protected` or `all-clear`."""
        if level == "tested":
            return any(one.is_tested for one in self.satellites)
        return self.protected > 0 if level == "protected" else self.is_all_clear

    @property
    def shortfall(self) -> str:
        """Why there is no all clear."""
        alerts, withdrawn = names(self.having("alert")), names(self.having("withdrawn"))
        causes = (
            self.silence,
            alerts and f"an alert stands on {alerts}",
            withdrawn and f"withdrawn, as possibly faulty: {withdrawn}",
            not self.protected and f"no satellite is {'protected' if self.tested else 'tested'}",
            *self.blind_bands,
            not self.is_informed and "no heartbeat has shown that no alert was missed",
        )
        return "; ".join(cause for cause in causes if cause)

    @property
    def conclusion(self) -> str:
        """For the end of a run."""
        if self.is_all_clear:
            return "; ".join(["All clear at the end", *self.absent_links]) + "."
        return f"No all clear at the end: {self.shortfall}."

    @property
    def absent_links(self) -> list[str]:
        return [f"{link} is {state}" for link, state in self.links.items() if state != "live"]

    @property
    def blind_bands(self) -> list[str]:
        """In words. A band is named by its signals."""
        tested = {one.key[0] for one in self.satellites if one.is_tested}
        return [
            f"the band of {band} {'tests no satellite' if state == 'live' else 'is silent'}"
            for band, state in self.bands.items()
            if state != "live" or tested.isdisjoint(band.split(","))
        ]

    @property
    def recent_duals(self) -> list[DualView]:
        return [one for one in self.duals if one.is_recent]

    @property
    def dual_count(self) -> str:
        """Empty for a single band."""
        duals = self.recent_duals
        protected = sum(one.is_protected for one in duals)
        return f"{protected} of {len(duals)} satellites protected on two frequencies" * bool(duals)

    @property
    def stand_ins(self) -> list[str]:
        return [signal for signal, how in self.threat_spaces.items() if how.startswith(_STAND_INS)]

    @property
    def assumption(self) -> str:
        spaces = ", ".join(f"{signal}: {how}" for signal, how in self.threat_spaces.items())
        which = f" ({spaces})" if spaces else ""
        return f"Bounds and protection assume that any fault lies in the threat space{which}."

    @property
    def stand_in_notes(self) -> list[str]:
        return [
            f"The threat space of {signal} is assumed: it is {self.threat_spaces[signal]}."
            for signal in self.stand_ins
        ]

    @property
    def tone(self) -> str:
        """One of TONES. A network that lacks a station needs attention, even in an all clear."""
        if self.kind in ("alert", "silent"):
            return self.kind
        return "clear" if self.is_all_clear and not self.absent_links else "caution"

    @property
    def standing(self) -> list[str]:
        titles = {"alert": "ALERT on", "withdrawn": "WITHDRAWN, as possibly faulty:"}
        return [
            f"{title} {names(keys)}" for of, title in titles.items() if (keys := self.having(of))
        ]

    @property
    def sentence(self) -> str:
        counts = f"{self.tested} tested, {self.protected} of them protected"
        if self.silence:
            return "; last known: ".join([self.silence, *self.standing])
        if self.kind == "blind":
            why = "waiting for a heartbeat" if self.tested else "no satellite is being tested"
            parts = [f"NO VERDICT: {why}", *self.standing]
        elif self.standing:
            parts = self.standing + [counts] * (self.kind == "partial")
        elif self.is_all_clear:
            parts = [f"All clear: {counts}"]
            parts += [f"the threat space of {signal} is assumed" for signal in self.stand_ins]
        else:
            parts = [f"No alert, but no all clear: {counts}"]
        parts += [*self.blind_bands, self.dual_count]
        return "; ".join([*filter(None, parts), *self.absent_links])
