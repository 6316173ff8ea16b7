"""The coefficients of radios' decimating filters, as their makers publish them.

Paths are in EttusResearch/uhd unless they say otherwise. Each filter's scale is arbitrary.
"""

Taps = tuple[int, ...]


def _half_band(centre: int, *outer_to_inner: int) -> Taps:
    """Symmetric, and zero at every second tap from the centre."""
    side = [value for tap in outer_to_inner for value in (tap, 0)][:-1]
    return (*side, centre, *reversed(side))


# The AD9361's fixed stages: host/lib/usrp/common/ad9361_driver/ad9361_device.cpp.
AD9361_HB3: Taps = (1, 4, 6, 4, 1)
AD9361_DEC3: Taps = (
    55, 83, 0, -393, -580, 0, 1914, 4041, 5120, 4041, 1914, 0, -580, -393, 0, 83, 55,
)  # fmt: skip
AD9361_HB2 = _half_band(128, -9, 73)
AD9361_HB1 = _half_band(1013, -8, 42, -147, 619)
# What UHD loads into its programmable stage: hb127_coeffs in ad9361_filter_taps.h, beside that.
AD9361_FIR = _half_band(
    32767,
    1, -2, 3, -5, 8, -11, 17, -24, 33, -45, 61, -80, 104, -134, 169, -213,
    264, -327, 401, -489, 595, -724, 880, -1075, 1323, -1652, 2114, -2819, 4056, -6883, 20837,
)  # fmt: skip

# The B200's and the X310's FPGA: hb47.coe and hb63.coe in fpga/usrp3/top/{b200,x300}/coregen_dsp.
USRP_HB47 = _half_band(
    131071, -62, 194, -440, 855, -1505, 2478, -3900, 5990, -9187, 14632, -26536, 83009
)
USRP_HB63 = _half_band(
    131071,
    -35, 95, -195, 352, -582, 907, -1354, 1953,
    -2751, 3813, -5249, 7264, -10296, 15494, -27083, 83196,
)  # fmt: skip

# The N210's FPGA: small_hb_dec.v and hb_dec.v in fpga/usrp2/sdr_lib.
N210_SHORT_HB = _half_band(131072, -10690, 75809)
N210_LONG_HB = _half_band(131072, -107, 445, -1271, 2959, -6107, 11953, -24706, 82359)

# The RTL2832's first filter: fir_default in src/librtlsdr.c of osmocom/rtl-sdr.
_RTL2832_SIDE = (-54, -36, -41, -40, -32, -14, 14, 53, 101, 156, 215, 273, 327, 372, 404, 421)
RTL2832_FIR: Taps = (*_RTL2832_SIDE, *reversed(_RTL2832_SIDE))
