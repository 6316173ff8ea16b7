"""The supported signals. Figures are from the ICDs and the paper's Tables 1 to 9."""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

from ..._base.errors import InputError
from ..threats import ThreatSpace, steps
from .description import Component, PrnGroup, Signal

_BOC_1_1 = (1.0, -1.0)
_BOC_6_1 = _BOC_1_1 * 6
_BEIDOU = (PrnGroup("BeiDou", range(1, 64), symbol_periods=1, all_send=False),)
_BEIDOU_3 = "CNV1", "CNV2", "D1 of BeiDou-3"  # less its geostationary satellites
_L1CB_PRNS = range(203, 207)

_L1CA = Signal(
    name="L1CA",
    carrier_hz=1575.42e6,
    chip_rate_hz=1.023e6,
    chips=1023,
    components=(Component("GPS_L1CA", has_data=True),),
    replica=(1,),
    groups=(
        PrnGroup("GPS", range(1, 33), symbol_periods=20),
        PrnGroup("GPS", range(33, 120), symbol_periods=20, searched=False),
        PrnGroup("SBAS", range(120, 159), symbol_periods=2, rises=False, comparable=False),
        PrnGroup("GPS", range(159, 183), symbol_periods=20, searched=False),
        PrnGroup("QZSS", range(183, 193), symbol_periods=2, searched=False, rises=False),
        # Its newer satellites may send L1C/B instead.
        PrnGroup("QZSS", range(193, 203), symbol_periods=20, rises=False, all_send=False),
        PrnGroup("QZSS", _L1CB_PRNS, 2, searched=False, rises=False, sent_as="L1CB"),
        PrnGroup("QZSS", range(207, 211), symbol_periods=2, searched=False, rises=False),
    ),
    spacing_chips=0.1,
    user_spacings_chips=(0.08, 0.1, 0.12),
    bin_chips=0.025,
    later_bins=4,
    threat_space=ThreatSpace(
        deltas_chips=steps(-0.12, 0.01, 0.12),
        fds_b_hz=steps(4e6, 0.1e6, 17e6),
        fds_c_hz=steps(7.3e6, 0.1e6, 13e6),
        sigmas_np_s=steps(0.8e6, 0.5e6, 8.8e6),
    ),
    merr_m=1.61,
    min_cn0_dbhz=39.0,
)

_B1C = Signal(
    name="B1C",
    carrier_hz=1575.42e6,
    chip_rate_hz=1.023e6,
    chips=10230,
    components=(
        Component("BDS_B1C_PILOT", 1.0, _BOC_1_1, "BDS_B1C_PILOT_SECONDARY"),
        Component("BDS_B1C_PILOT", -1j * sqrt(4 / 29), _BOC_6_1, "BDS_B1C_PILOT_SECONDARY"),
        Component("BDS_B1C_DATA", -1j * sqrt(11 / 29), _BOC_1_1, has_data=True),
    ),
    replica=(1, -1),
    groups=_BEIDOU,
    sent_with=("B2a", *_BEIDOU_3),
    spacing_chips=0.1,
    user_spacings_chips=(0.08, 0.1, 0.12),
    bin_chips=0.025,
    later_bins=4,
    threat_space=ThreatSpace(
        deltas_chips=steps(-0.05, 0.01, 0.05),
        fds_b_hz=steps(1.5e6, 0.5e6, 18e6),
        fds_c_hz=steps(1.5e6, 0.5e6, 18e6),
        sigmas_np_s=(0.1e6, *steps(0.5e6, 0.5e6, 20e6)),
    ),
    merr_m=1.61,
    min_cn0_dbhz=37.5,
)

_B2A = Signal(
    name="B2a",
    carrier_hz=1176.45e6,
    chip_rate_hz=10.23e6,
    chips=10230,
    components=(
        Component("BDS_B2A_PILOT", secondary="BDS_B2A_PILOT_SECONDARY"),
        Component("BDS_B2A_DATA", -1j, secondary="BDS_B2A_DATA_SECONDARY", has_data=True),
    ),
    replica=(1,),
    groups=(PrnGroup("BeiDou", range(1, 64), symbol_periods=5, all_send=False),),
    sent_with=("B1C", *_BEIDOU_3),
    spacing_chips=1.0,
    user_spacings_chips=(0.9, 1.0, 1.1),
    bin_chips=0.25,
    threat_space=ThreatSpace(
        deltas_chips=steps(-0.9, 0.1, 0.9),
        fds_b_hz=steps(2e6, 1e6, 20e6),
        fds_c_hz=steps(2e6, 1e6, 20e6),
        sigmas_np_s=(0.1e6, *steps(1e6, 1e6, 20e6)),
    ),
    merr_m=2.89,
    min_cn0_dbhz=39.3,
    table2_space=ThreatSpace(
        deltas_chips=steps(-0.5, 0.1, 0.5),
        fds_b_hz=steps(4e6, 1e6, 18e6),
        fds_c_hz=steps(4e6, 1e6, 18e6),
        sigmas_np_s=(0.1e6, *steps(1e6, 1e6, 18e6)),
    ),
)


def _cboc(sign: int) -> tuple[float, ...]:
    return tuple(
        sqrt(10 / 11) * (1 if k < 6 else -1) + sign * sqrt(1 / 11) * level
        for k, level in enumerate(_BOC_6_1)
    )


# The paper leaves the rest to future work, and no standard threat space was found for them. The
# wide envelope is the default where the monitor still protects at 25 MS/s and 42 dB-Hz.
_E1C = replace(
    _B1C,
    name="E1C",
    sent_with=(),
    borrowed_from="B1C",
    chips=4092,
    components=(
        Component("GAL_E1C", 1.0, _cboc(-1), "GAL_E1C_SECONDARY"),
        Component("GAL_E1B", -1.0, _cboc(1), has_data=True),
    ),
    groups=(
        PrnGroup("Galileo", range(1, 37), symbol_periods=1),
        PrnGroup("Galileo", range(37, 51), symbol_periods=1, searched=False),
    ),
)

_L5Q = replace(
    _B2A,
    name="L5Q",
    sent_with=("L1C", "CNV2", "CNAV with L5"),
    default_threats="wide",
    borrowed_from="B2a",
    components=(
        Component("GPS_L5Q", secondary="GPS_L5Q_SECONDARY"),
        Component("GPS_L5I", 1j, secondary="GPS_L5I_SECONDARY", has_data=True),
    ),
    groups=(
        PrnGroup("GPS", range(1, 33), symbol_periods=10, all_send=False),
        PrnGroup("GPS", range(33, 64), symbol_periods=10, searched=False, all_send=False),
        PrnGroup("QZSS", range(193, 203), symbol_periods=10, rises=False),
    ),
)

_E5AQ = replace(
    _B2A,
    name="E5aQ",
    sent_with=(),
    default_threats="wide",
    borrowed_from="B2a",
    components=(
        Component("GAL_E5AQ", secondary="GAL_E5AQ_SECONDARY"),
        Component("GAL_E5AI", -1j, secondary="GAL_E5AI_SECONDARY", has_data=True),
    ),
    groups=tuple(replace(group, symbol_periods=20) for group in _E1C.groups),
)

_TMBOC = Component(
    "GPS_L1C_PILOT",
    chip_shape=(1.0,) * 6 + (-1.0,) * 6,
    secondary="GPS_L1C_PILOT_SECONDARY",
    other_shape=_BOC_6_1,
    is_other=tuple(chip in (0, 4, 6, 29) for chip in range(33)),
)

_L1C = replace(
    _B1C,
    name="L1C",
    sent_with=("CNV2",),
    borrowed_from="B1C",
    guide="L1CA",
    components=(_TMBOC, Component("GPS_L1C_DATA", sqrt(1 / 3), _BOC_1_1, has_data=True)),
    groups=(
        PrnGroup("GPS", range(1, 33), symbol_periods=1, all_send=False),
        PrnGroup("GPS", range(33, 64), symbol_periods=1, searched=False, all_send=False),
        # The first QZSS satellite is said to send BOC(1,1) alone.
        PrnGroup("QZSS", range(193, 194), symbol_periods=1, rises=False, comparable=False),
        PrnGroup("QZSS", range(194, 203), symbol_periods=1, rises=False),
    ),
)

# L1C/B is monitored only on request: few stations see it, and each signal's plan takes time.
_L1CB = replace(
    _B1C,
    name="L1CB",
    sent_with=(),
    borrowed_from="B1C",
    on_request=True,
    chips=1023,
    components=(Component("GPS_L1CA", 1.0, _BOC_1_1, has_data=True),),
    groups=(
        PrnGroup("QZSS", _L1CB_PRNS, 20, rises=False, all_send=False, senders=(196, 197, 200, 201)),
    ),
)


def _glonass(symbol_periods: int) -> tuple[PrnGroup, ...]:
    return (
        PrnGroup("GLONASS", range(1, 33), symbol_periods, all_send=False),
        PrnGroup("GLONASS", range(33, 64), symbol_periods, searched=False, all_send=False),
    )


def _halved(chips: Sequence[float]) -> tuple[float, ...]:
    return tuple(one / 2 for one in chips)


# Data and pilot take turns, half a chip each. So in nanoseconds its figures are L1 C/A's.
_L1OC = replace(
    _L1CA,
    name="L1OC",
    borrowed_from="L1CA",
    carrier_hz=1600.995e6,
    chip_rate_hz=0.5115e6,
    components=(
        Component("GLO_L1OCD", 1.0, (sqrt(2), 0.0), "GLO_L1OCD_SECONDARY", has_data=True),
        Component("GLO_L1OCP", 1.0, (0.0, 0.0, sqrt(2), -sqrt(2))),
    ),
    replica=(1, 0),
    groups=_glonass(symbol_periods=2),
    spacing_chips=_L1CA.spacing_chips / 2,
    user_spacings_chips=_halved(_L1CA.user_spacings_chips),
    bin_chips=_L1CA.bin_chips / 2,
    threat_space=replace(_L1CA.threat_space, deltas_chips=_halved(_L1CA.threat_space.deltas_chips)),
)

_L3OC = replace(
    _B2A,
    name="L3OC",
    sent_with=("L1OC",),
    default_threats="wide",
    borrowed_from="B2a",
    carrier_hz=1202.025e6,
    components=(
        Component("GLO_L3OCP", secondary="GLO_L3OCP_SECONDARY"),
        Component("GLO_L3OCD", -1j, secondary="GLO_L3OCD_SECONDARY", has_data=True),
    ),
    groups=_glonass(symbol_periods=5),
)

SIGNALS = {
    signal.name: signal
    for signal in (_L1CA, _B1C, _E1C, _L1C, _L1CB, _L1OC, _B2A, _L5Q, _E5AQ, _L3OC)
}


def find_signal(name: str) -> Signal:
    """The signal of that name, in any letter case."""
    for signal in SIGNALS.values():
        if signal.name.casefold() == name.strip().casefold():
            return signal
    raise InputError(f"unknown signal {name!r}: choose from {', '.join(SIGNALS)}")


def parse_signals(names: str | Sequence[str]) -> list[str]:
    """`l1ca,b1c` as the signals' proper names, without repeats."""
    listed = names.split(",") if isinstance(names, str) else names
    return list(dict.fromkeys(find_signal(name).name for name in listed))
