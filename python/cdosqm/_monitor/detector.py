"""The SQM detector."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from .. import _native
from .._base.checks import within
from .._base.files import OptionalPath
from .._base.times import is_now, parse_start
from .._base.values import Hertz
from .._model.orbits import Orbits, Paths
from .._model.orbits.ephemeris import Ephemeris
from .._model.place import Place
from .._model.signals import SIGNALS
from .navigation.locator import Locator
from .navigation.station_sky import StationSky
from .planner import Planner
from .setters import checked_change


class sqm_detector(_native.DetectorBlock):
    """Test each satellite's metrics against their nominal values (Eq. 6, 7).

    Its stream is the records as JSON Lines. The message port `records` has them as PMT
    dictionaries, and `alerts` has `alert` and `clear` alone. Each may be left unconnected.

    A setter that is given a bad value changes nothing. It raises InputError, or with `log_errors`
    only logs it.

    Args:
        front_end: A model that gives the nominal shape, such as "butterworth:24M", or the path of
            a measured response. With no calibration either, satellites are each other's reference.
        bandwidth_hz: The front end's double-sided bandwidth; by default it is measured.
        calibration: The path of a file from `calibrate`, which then gives the nominal shape.
        station: The name in every record.
        start_utc: The time of the first sample, if it is known. With "now" and a live tracker,
            `utc` keeps to this computer's clock, through drift and gaps. Behind a `navigation`
            block, the satellites' time and position take over once they are found.
        position: Latitude and longitude in degrees, and height in metres, for elevations.
        orbits: The path of an orbit file, or a list of them, for elevations.
        mask_deg: Satellites known to be lower are not tested.
        requirement: The path of a TOML file with another threat space, users or MERR.
    """

    def __init__(
        self,
        *,
        front_end: str | None = None,
        bandwidth_hz: Hertz | None = None,
        calibration: OptionalPath = None,
        station: str = "station",
        start_utc: datetime | str | None = None,
        position: str | Sequence[float] | None = None,
        orbits: Paths = None,
        mask_deg: float = 5.0,
        requirement: OptionalPath = None,
    ) -> None:
        start = parse_start(start_utc)
        self._sky = StationSky(start.timestamp() if start else None)
        self._locator = Locator(self._sky)
        # A station must come up again after a power cut, however old its orbits are by then.
        place = Place.if_given(position)
        self._sky.use(_read(orbits), place, may_be_stale=is_now(start_utc))
        self._planner = Planner(front_end, bandwidth_hz, calibration, requirement)
        since_1970 = start - datetime(1970, 1, 1, tzinfo=UTC) if start else None
        super().__init__(
            station=str(station).encode(errors="replace").decode(),
            start_utc_us=since_1970 // timedelta(microseconds=1) if since_1970 else None,
            make_plan=self._planner.make_plan,
            make_sky=self._sky.make_table,
            follows_host_clock=is_now(start_utc),
            locate=self._locator.locate,
        )
        self.set_mask_deg(mask_deg)

    def set_mask_deg(self, mask_deg: float, *, log_errors: bool = False) -> None:
        """Test no satellite that is known to be lower, from now on."""
        with checked_change(self.name(), log_errors):
            self._set_mask_deg(within("elevation mask", mask_deg, -90, 90, "degrees"))

    def set_calibration(self, calibration: OptionalPath, *, log_errors: bool = False) -> None:
        """Read this file, and take the nominal shape from it; or from none. Alerts stand."""
        with checked_change(self.name(), log_errors):
            self._planner.use_calibration(calibration)
            self._renew_plans()

    def set_orbits(
        self,
        orbits: Paths,
        position: str | Sequence[float] | None = None,
        *,
        log_errors: bool = False,
    ) -> None:
        """Read this file, and take elevations from it; or from none. The position may be kept."""
        with checked_change(self.name(), log_errors):
            place = Place.if_given(position) or self._sky.given_place
            self._sky.use(_read(orbits), place, self._reached_s())
            self._renew_orbits()

    def _why_orbits_are_stale(self) -> str | None:
        return self._sky.why_stale(self._reached_s())

    def _restore_sky(self, ephemerides: Sequence[Ephemeris], heard: set[tuple[str, int]]) -> None:
        for ephemeris in sorted(ephemerides, key=lambda one: one.toe_gps_s):
            self._locator.add_ephemeris(ephemeris)
        for name, prn in heard:
            if name in SIGNALS and SIGNALS[name].has_prn(prn):
                self._sky.orbits.learn(SIGNALS[name].satellite(prn), [name])


def _read(paths: Paths) -> Orbits:
    orbits = Orbits(paths)
    orbits.tell_notes()
    return orbits
