"""A broadcast orbit and clock, from a file or a message. See IS-GPS-200, Table 30-II."""

import math

import msgspec

from ..analytic import SPEED_OF_LIGHT_M_S
from .motion import check_shape, is_geosynchronous, solve_kepler
from .orbit import (
    BEIDOU_AHEAD_S,
    BROADCAST_VALID_S,
    GPS_AHEAD_S,
    GPS_START_S,
    WEEK_S,
    Orbit,
    Vector,
    about_x,
    about_z,
)

ALMANAC = "almanac"
L5_FACTOR = (1575.42 / 1176.45) ** 2  # of a delay that goes as the inverse square of frequency
# The Earth's gravity in m^3/s^2 and its rate in rad/s, as each ICD fixes them.
CONSTANTS = {
    "GPS": (3.986005e14, 7.2921151467e-5),
    "QZSS": (3.986005e14, 7.2921151467e-5),
    "Galileo": (3.986004418e14, 7.2921151467e-5),
    "BeiDou": (3.986004418e14, 7.292115e-5),
}
FIRST_WEEKS = {"GPS": 0, "QZSS": 0, "Galileo": 1024, "BeiDou": 1356}  # of each one's own count
_BEIDOU_HEALTH = {"": -1, "B1C": -1, "B2a": -1}
# The bits of `health` that flag each signal. Those under "" put the orbit in doubt.
HEALTH_BITS: dict[tuple[str, str], dict[str, int]] = {
    ("GPS", "LNAV"): {"": -1, "L1CA": 0b111111},
    # Of L1 C/A and L1C/B, the one not sent is always flagged. The top bit is for the data.
    ("QZSS", "LNAV"): {"": 0b100000, "L1CA": 0b110000, "L5Q": 0b100, "L1C": 0b10},
    # Satellites in full service have the L5 health bit set.
    **{(one, "CNAV"): {"": 0b100, "L1CA": 0b100, "L5Q": 0b1} for one in ("GPS", "QZSS")},
    **{(one, "CNV2"): {"": -1, "L1C": 1} for one in ("GPS", "QZSS")},
    ("Galileo", "INAV"): {"": -1, "E1C": 0b111},
    ("Galileo", "FNAV"): {"": -1, "E5aQ": 0b111000},
    **{("BeiDou", one): _BEIDOU_HEALTH for one in ("D1", "D2", "CNV1", "CNV2", "CNV3")},
    **{(one, ALMANAC): {"": -1} for one in CONSTANTS},
}
_L5_SIGNALS = ("L5Q", "E5aQ", "B2a")
_FASTEST_DRIFT_RAD_S = 2e-8  # twice what the Earth's bulge does to the lowest orbit
_LARGEST_ANGLE_RAD = 2 * math.pi + 1e-6  # some writers count from 0, not from -pi
_BEIDOU_TILT_RAD = math.radians(5)
_BEIDOU_GEO_INCLINATION_RAD = math.radians(20)  # its other high satellites have 55 degrees
# The rates of the axis and the motion fit a few hours. Over days they would run wild.
_RATES_HOLD_S = 4 * 3600.0


def system_lag_s(system: str) -> float:
    """The seconds by which the system's own weeks begin later than those of GPS."""
    return GPS_AHEAD_S - BEIDOU_AHEAD_S if system == "BeiDou" else 0.0


class Ephemeris(msgspec.Struct, frozen=True, kw_only=True):
    """Times are seconds of GPS time since 1980. What no satellite could do raises ValueError."""

    system: str
    prn: int
    message: str  # as RINEX 4 names it, or "almanac"
    toe_gps_s: float
    toc_gps_s: float
    sent_gps_s: float | None = None
    issue: int = 0  # IODE, IODnav or AODE
    clock_issue: int = 0  # IODC or AODC
    health: int = 0  # as RINEX has it for this message
    accuracy_m: float = 2.0  # negative if there is no prediction

    root_axis_sqrt_m: float
    axis_rate_m_s: float = 0.0
    eccentricity: float
    anomaly_rad: float
    extra_motion_rad_s: float = 0.0
    motion_rate_rad_s2: float = 0.0
    perigee_rad: float
    inclination_rad: float
    inclination_rate_rad_s: float = 0.0
    node_rad: float  # at the start of the system's own week
    node_rate_rad_s: float = 0.0
    cuc_rad: float = 0.0
    cus_rad: float = 0.0
    crc_m: float = 0.0
    crs_m: float = 0.0
    cic_rad: float = 0.0
    cis_rad: float = 0.0

    clock_bias_s: float = 0.0
    clock_drift: float = 0.0
    clock_drift_per_s: float = 0.0  # the coefficient of the time squared
    group_delay_s: float = 0.0  # TGD; BGD(E1, E5a); TGD1; TGD of B1C's pilot
    second_delay_s: float = 0.0  # BGD(E1, E5b); TGD2; TGD of B2a's pilot
    l1_isc_s: float = 0.0  # CNAV's corrections for L1 C/A and for L5's pilot
    l5_isc_s: float = 0.0

    def __post_init__(self) -> None:
        if (self.system, self.message) not in HEALTH_BITS:
            raise ValueError(f"{self.system} has no message {self.message}")
        check_shape(self.root_axis_sqrt_m * abs(self.root_axis_sqrt_m), self.eccentricity)
        # The literal limits below are the most that any message can hold.
        if not (
            abs(self.extra_motion_rad_s) < _FASTEST_DRIFT_RAD_S
            and abs(self.node_rate_rad_s) < _FASTEST_DRIFT_RAD_S
            and abs(self.anomaly_rad) < _LARGEST_ANGLE_RAD
            and abs(self.inclination_rad) < _LARGEST_ANGLE_RAD
            and abs(self.perigee_rad) < _LARGEST_ANGLE_RAD
            and abs(self.node_rad) < _LARGEST_ANGLE_RAD
            and abs(self.inclination_rate_rad_s) < 3e-9
            and abs(self.axis_rate_m_s) <= 8
            and abs(self.motion_rate_rad_s2) < 1e-10
            and math.hypot(self.cuc_rad, self.cus_rad, self.cic_rad, self.cis_rad) < 2e-3
            and math.hypot(self.crc_m, self.crs_m) < 5e4
        ):
            raise ValueError("the orbit is not a navigation satellite's")

    @property
    def is_tilted(self) -> bool:
        """Whether the elements are in the frame that BeiDou keeps for geostationary satellites."""
        # The orbit tells this better than the PRN, which can be reassigned.
        return (
            self.system == "BeiDou"
            and self.inclination_rad < _BEIDOU_GEO_INCLINATION_RAD
            and is_geosynchronous(self.root_axis_sqrt_m**2)
            and self.message != ALMANAC
        )

    @property
    def toe_week_s(self) -> float:
        """The toe, in seconds of the system's own week."""
        return (self.toe_gps_s - system_lag_s(self.system)) % WEEK_S

    @property
    def motion_rad_s(self) -> float:
        gravity_m3_s2 = CONSTANTS[self.system][0]
        return math.sqrt(gravity_m3_s2) / self.root_axis_sqrt_m**3 + self.extra_motion_rad_s

    def position_m(self, gps_s: float) -> Vector:
        """The position of the satellite's antenna, in Earth-fixed axes at that time."""
        elapsed_s, eccentricity = gps_s - self.toe_gps_s, self.eccentricity
        axis_m, eccentric_rad = self._ellipse(elapsed_s)
        cos, sin = math.cos(eccentric_rad), math.sin(eccentric_rad)
        along_rad = self.perigee_rad + math.atan2(
            math.sqrt(1 - eccentricity**2) * sin, cos - eccentricity
        )
        cos2, sin2 = math.cos(2 * along_rad), math.sin(2 * along_rad)
        along_rad += self.cuc_rad * cos2 + self.cus_rad * sin2
        radius_m = axis_m * (1 - eccentricity * cos) + self.crc_m * cos2 + self.crs_m * sin2
        inclination_rad = self.inclination_rad + self.inclination_rate_rad_s * elapsed_s
        inclination_rad += self.cic_rad * cos2 + self.cis_rad * sin2
        across_m = radius_m * math.sin(along_rad)
        place_m = (
            radius_m * math.cos(along_rad),
            across_m * math.cos(inclination_rad),
            across_m * math.sin(inclination_rad),
        )
        earth_rad_s = CONSTANTS[self.system][1]
        node_rad = self.node_rad + self.node_rate_rad_s * elapsed_s - earth_rad_s * self.toe_week_s
        if self.is_tilted:
            place_m, node_rad = about_x(about_z(place_m, node_rad), _BEIDOU_TILT_RAD), 0.0
        return about_z(place_m, node_rad - earth_rad_s * elapsed_s)

    def _ellipse(self, elapsed_s: float) -> tuple[float, float]:
        """The axis in metres, and the eccentric anomaly."""
        held_s = max(-_RATES_HOLD_S, min(elapsed_s, _RATES_HOLD_S))
        mean_rad = self.anomaly_rad + self.motion_rad_s * elapsed_s
        mean_rad += self.motion_rate_rad_s2 * held_s**2 / 2
        axis_m = self.root_axis_sqrt_m**2 + self.axis_rate_m_s * held_s
        return axis_m, solve_kepler(mean_rad, self.eccentricity, 0)

    def clock_s(self, gps_s: float, signal: str) -> float:
        """The clock's offset, positive if early: polynomial, relativity and group delay."""
        elapsed_s = gps_s - self.toc_gps_s
        drift_s = (self.clock_drift + self.clock_drift_per_s * elapsed_s) * elapsed_s
        swing_s = (
            2 * math.sqrt(CONSTANTS[self.system][0]) * self.root_axis_sqrt_m / SPEED_OF_LIGHT_M_S**2
        )
        _, eccentric_rad = self._ellipse(gps_s - self.toe_gps_s)
        relativity_s = -swing_s * self.eccentricity * math.sin(eccentric_rad)
        return self.clock_bias_s + drift_s + relativity_s - self.delay_s(signal)

    def delay_s(self, signal: str) -> float:
        """The group delay. For a signal that the message leaves out, it is a neighbour's."""
        is_l5 = signal in _L5_SIGNALS
        if self.system == "BeiDou":
            return self.second_delay_s if is_l5 else self.group_delay_s
        if self.message in ("CNAV", "CNV2"):
            return self.group_delay_s - (self.l5_isc_s if is_l5 else self.l1_isc_s)
        l1_s = self.second_delay_s if self.message == "INAV" else self.group_delay_s
        return l1_s + is_l5 * (L5_FACTOR - 1) * self.group_delay_s

    def is_healthy(self, signal: str) -> bool | None:
        """None if the message does not speak of that signal."""
        bits = HEALTH_BITS[self.system, self.message].get(signal)
        return None if bits is None else not self.health & bits

    def orbit(self) -> Orbit:
        epoch_s = self.toe_gps_s + GPS_START_S
        is_healthy = bool(self.is_healthy(""))
        return Orbit(epoch_s, BROADCAST_VALID_S, self._at_unix_m, is_healthy, self.kind)

    @property
    def kind(self) -> str:
        """The message, and what it shows of the satellite's other signals."""
        # BeiDou-3 has no B2I, and sends B1I's group delay in its place.
        if self.message == "D1" and self.group_delay_s == self.second_delay_s != 0:
            return "D2" if self.is_tilted else "D1 of BeiDou-3"
        # GPS IIR-M sends CNAV on L2 alone, with no delay for L5.
        return "CNAV with L5" if self.message == "CNAV" and self.l5_isc_s else self.message

    def _at_unix_m(self, time_s: float) -> Vector:
        return self.position_m(time_s - GPS_START_S)
