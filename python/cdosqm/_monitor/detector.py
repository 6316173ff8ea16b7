"""The SQM detector."""

import functools
import os
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from .. import _native
from .._base.checks import within
from .._base.errors import InputError
from .._base.times import parse_utc
from .._model.filters import parse_filter
from .._model.orbits import Sky
from .calibration import model
from .planner import Planner, sky_table


def sqm_detector(
    *,
    front_end: str | None = None,
    bandwidth_hz: float | None = None,
    calibration: str | os.PathLike[str] | None = None,
    station: str = "station",
    start_utc: datetime | str | None = None,
    position: str | Sequence[float] | None = None,
    orbits: str | None = None,
    mask_deg: float = 5.0,
    requirement: str | None = None,
) -> _native.StageBlock:
    """Test each satellite's metrics against their nominal values (Eq. 6, 7); write JSON Lines.

    Args:
        front_end: A model that gives the nominal shape, such as "butterworth:24M", or the path of
            a measured response. With no calibration either, satellites are each other's reference.
        bandwidth_hz: The front end's double-sided bandwidth; by default it is measured.
        calibration: The path of a file from `cdosqm calibrate`, which then gives the nominal shape.
        station: The name in every record.
        start_utc: The time of the first sample, if it is known.
        position: Latitude and longitude in degrees, and height in metres, for elevations.
        orbits: The path of a RINEX navigation or TLE file, for elevations.
        mask_deg: Satellites known to be lower are not tested.
        requirement: The path of a TOML file with another threat space, users or MERR.
    """
    start = parse_utc(start_utc) if start_utc else None
    sky = Sky(orbits, position) if orbits or position else None
    if sky:
        if not start:
            raise InputError("elevations need the time of the first sample: give it (--start)")
        sky.check_covers(start.timestamp())
    if bandwidth_hz is not None:
        bandwidth_hz = within("bandwidth", bandwidth_hz, 1e6, 250e6, "Hz")
    planner = Planner(
        front_end=parse_filter(front_end, bandwidth_hz or 24e6) if front_end else None,
        bandwidth_hz=bandwidth_hz,
        calibration_path=str(calibration),
        calibrations=model.load(Path(calibration)) if calibration else {},
        requirement_path=requirement,
    )
    since_1970 = (
        (start - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) if start else None
    )
    return _native.sqm_detector(
        station=str(station).encode(errors="replace").decode(),
        start_utc_us=since_1970,
        mask_deg=within("elevation mask", mask_deg, -90, 90, "degrees"),
        make_plan=planner.make_plan,
        make_sky=functools.partial(sky_table, sky, start.timestamp()) if sky and start else None,
    )
