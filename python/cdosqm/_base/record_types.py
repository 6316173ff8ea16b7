"""Records as types. A field that makes no sense is left out, so that the rest still counts."""

from typing import Annotated, Any, TypeVar

from msgspec import Meta, Struct, ValidationError, convert

from .records import LARGEST_VALUE, FittedEcho, Record, fitted_echoes
from .times import origin_s

Key = tuple[str, int]  # a signal and a PRN
Number = Annotated[float, Meta(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]  # which NaN is not
Numbers = list[Number | None]
# Just over the longest --integration. A longer epoch is damage, and would never grow stale.
_EpochLength = Annotated[float, Meta(gt=0, le=601)]


class Common(Struct, kw_only=True):
    """The fields of every record. It also stands for a record of an unknown type."""

    t: Number = 0.0
    seq: Annotated[int, Meta(ge=0)] | None = None
    station: str = ""
    utc: str | None = None
    utc_source: str | None = None
    damaged: frozenset[str] = frozenset()  # the fields that were left out

    @property
    def origin_s(self) -> float | None:
        return origin_s({"t": self.t, "utc": self.utc}) if self.utc else None


class AboutSatellite(Common, kw_only=True):
    signal: str
    prn: int
    reason: str | None = None
    reason_code: str | None = None

    @property
    def key(self) -> Key:
        return self.signal, self.prn


class FittedThreat(Struct):
    fits: bool = False
    delta_chips: Number | None = None
    sign_known: bool | None = None
    fd_hz: Number | None = None
    sigma_np_s: Number | None = None
    range_error_m: Number | None = None
    range_error_interval_m: tuple[Number | None, Number | None] | None = None


class Sighting(Struct):
    """What one station of a network makes of a satellite."""

    state: str | None = None
    fot: Number | None = None
    error_bound_m: Number | None = None
    cn0_dbhz: Number | None = None


class Acquired(AboutSatellite, kw_only=True):
    cn0_dbhz: Number | None = None
    doppler_hz: Number | None = None


class Epoch(AboutSatellite, kw_only=True):
    state: str = "unmonitored"
    fot: Number | None = None
    protected: bool = False
    error_bound_m: Number | None = None
    unprotected_reason: str | None = None
    threat: FittedThreat | None = None
    threat_space: str | None = None
    integration_s: _EpochLength = 1.0
    cn0_dbhz: Number | None = None
    doppler_hz: Number | None = None
    elevation_deg: Number | None = None
    azimuth_deg: Number | None = None
    pseudorange_m: Number | None = None
    carrier_cycles: Number | None = None
    carrier_lock: int | None = None
    polarity: int | None = None
    receiver_gps_s: Number | None = None
    broadcast_healthy: bool | None = None
    cdo: Numbers = []
    cdo_falling: Numbers = []
    later: Numbers = []
    later_falling: Numbers = []
    residual: Numbers | None = None
    residual_sent: Numbers | None = None
    residual_sigma: Numbers | None = None
    profile: Numbers = []
    profile_quadrature: Numbers = []
    echoes: list[FittedEcho] | None = None  # None if none were sought
    stations: list[str] = []
    by_station: dict[str, Sighting] = {}
    lost_suddenly_at: list[str] = []


class Alert(AboutSatellite, kw_only=True):
    fot: Number | None = None
    edges: str | None = None
    threat: FittedThreat | None = None
    restored: bool = False
    broadcast_healthy: bool | None = None


class Clear(AboutSatellite, kw_only=True):
    fot: Number | None = None


class Withdrawn(AboutSatellite):
    pass


class Reinstated(AboutSatellite):
    pass


class Lost(AboutSatellite, kw_only=True):
    lost_suddenly_at: list[str] = []


class Missing(AboutSatellite, kw_only=True):
    elevation_deg: Number | None = None


class Position(Common, kw_only=True):
    latitude_deg: Number | None = None
    longitude_deg: Number | None = None
    height_m: Number | None = None
    sigma_m: Number | None = None
    satellites: list[str] = []
    clock_ppm: Number | None = None


class Gap(Common, kw_only=True):
    missing_s: Number | None = None


class StationEvent(Common, kw_only=True):
    event: str = ""
    detail: str = ""
    signals: list[str] = []  # those of the source concerned, at a station that has several
    change_db: Number | None = None
    change_ppb: Number | None = None
    offset_hz: Number | None = None
    power_db: Number | None = None


class ResponseColumns(Struct):
    frequency_hz: Numbers
    gain: Numbers
    phase_deg: Numbers
    sigma: Numbers


class Setup(Common, kw_only=True):
    signal: str = ""
    rate_hz: Number | None = None
    bandwidth_hz: Number | None = None
    integration_s: Number | None = None
    merr_m: Number | None = None
    time_to_alert_s: Number | None = None
    metrics: str = ""
    reference: str = ""
    threat_space: str | None = None
    reported_bins: int = 0
    bin_edges_chips: Numbers = []
    profile_edges_chips: Numbers = []
    response: ResponseColumns | None = None


class Dual(Common, kw_only=True):
    """A dual-frequency record. Its verdict is not read, but derived from each signal's records."""

    signal: str = ""
    merr_m: Number | None = None


class Heartbeat(Common, kw_only=True):
    # Names such as L1CA.7. One that is damaged must not take the others with it.
    alerts: list[Any] | None = None
    withdrawn: list[Any] | None = None  # older releases lack it
    missing: list[Any] | None = None
    signals: list[str] = []
    bands: dict[str, str] = {}
    headroom: Number | None = None
    bandwidth_hz: Number | None = None
    stations: dict[str, str] = {}
    station_names: dict[str, str] = {}
    lag_s: dict[str, Number | None] = {}


_TYPES: dict[str, type[Common]] = {
    "acquired": Acquired,
    "epoch": Epoch,
    "alert": Alert,
    "clear": Clear,
    "withdrawn": Withdrawn,
    "reinstated": Reinstated,
    "lost": Lost,
    "missing": Missing,
    "position": Position,
    "gap": Gap,
    "station": StationEvent,
    "setup": Setup,
    "dual": Dual,
    "heartbeat": Heartbeat,
}
_Kind = TypeVar("_Kind", bound=Common)


def typed(record: Record) -> Common:
    kind = _TYPES.get(record["type"], Common)
    if "echoes" in record:
        record = record | {"echoes": fitted_echoes(record)}
    whole = _converted(record, kind)
    if whole is not None:
        return whole
    key = {name: record.get(name) for name in ("signal", "prn") if issubclass(kind, AboutSatellite)}
    if _converted(key, kind) is None:
        kind, key = Common, {}
    given = {name: record[name] for name in kind.__struct_fields__ if name in record}
    sound = {name: one for name, one in given.items() if _converted(key | {name: one}, kind)}
    return convert(sound | {"damaged": given.keys() - sound.keys()}, kind)


def _converted(fields: Record, kind: type[_Kind]) -> _Kind | None:
    try:
        return convert(fields, kind)
    except (ValidationError, UnicodeError):
        return None
