"""Where RINEX keeps each number of an ephemeris. A dash is one that is of no use here."""

Layout = tuple[tuple[str, ...], ...]  # the names on each line

# Before version 4, a record names no message and holds the system's oldest.
OLDEST = {"G": "LNAV", "J": "LNAV", "E": "INAV", "C": "D1", "R": "FDMA", "S": "SBAS"}
NUMBER_WIDTH = 19
INAV_SOURCE, FNAV_SOURCE = 0b1, 0b10  # among Galileo's "data sources"


def _layout(first: str, time: str, *rest: str) -> Layout:
    lines = (
        "clock_bias_s clock_drift clock_drift_per_s",
        f"{first} crs_m extra_motion_rad_s anomaly_rad",
        "cuc_rad eccentricity cus_rad root_axis_sqrt_m",
        f"{time} cic_rad node_rad cis_rad",
        "inclination_rad crc_m perigee_rad node_rate_rad_s",
        *rest,
    )
    return tuple(tuple(line.split()) for line in lines)


_RATES = "inclination_rate_rad_s motion_rate_rad_s2"
_LNAV = _layout(
    "issue",
    "toe_s",
    "inclination_rate_rad_s - week -",
    "accuracy_m health group_delay_s clock_issue",
    "sent_s fit",
)
# CNAV's toe is its toc. The toe's usual place holds the time at which the orbit was predicted.
_CNAV = _layout("axis_rate_m_s", "-", _RATES, "- health group_delay_s", "l1_isc_s - - l5_isc_s")
_GALILEO = _layout(
    "issue",
    "toe_s",
    "inclination_rate_rad_s sources week",
    "accuracy_m health group_delay_s second_delay_s",
    "sent_s",
)
_D1 = _layout(
    "issue",
    "toe_s",
    "inclination_rate_rad_s - week",
    "accuracy_m health group_delay_s second_delay_s",
    "sent_s clock_issue",
)
_B_CNAV = _layout(
    "axis_rate_m_s",
    "toe_s",
    _RATES,
    "",
    "- - group_delay_s second_delay_s",
    "- health - clock_issue",
    "sent_s - - issue",
)
_B_CNAV3 = _layout("axis_rate_m_s", "toe_s", _RATES, "", "- health - second_delay_s", "sent_s")

LAYOUTS: dict[tuple[str, str], Layout] = {
    (system, message): layout
    for systems, messages, layout in (
        ("GPS QZSS", "LNAV", _LNAV),
        ("GPS QZSS", "CNAV", (*_CNAV, ("sent_s",))),
        ("GPS QZSS", "CNV2", (*_CNAV, (), ("sent_s",))),
        ("Galileo", "INAV FNAV", _GALILEO),
        ("BeiDou", "D1 D2", _D1),
        ("BeiDou", "CNV1 CNV2", _B_CNAV),
        ("BeiDou", "CNV3", _B_CNAV3),
    )
    for system in systems.split()
    for message in messages.split()
}
