"""What `assess` predicts for L1 C/A behind each radio and a typical antenna."""

import cdosqm
from _common import print_table
from _trials import RATES_HZ

RADIOS = {
    "x310_50M": "USRP X310",
    "b200_28M": "USRP B200",
    "n210_25M": "USRP N210",
    "hackrf_20M": "HackRF",
    "rtlsdr_2.4M": "RTL-SDR",
}
PATCH = "butterworth:4M:2+b200:28M"


def figures(rate_hz: float, **station: str) -> list[str]:
    found = cdosqm.assess("L1CA", rate_hz=rate_hz, cn0_dbhz=45, **station)
    least = "never" if found.live_cn0_dbhz is None else f"{found.live_cn0_dbhz:.0f}"
    return [f"{rate_hz / 1e6:g}", f"{found.live_error_bound_m:.2f}", least]


def row(station: str) -> list[str]:
    radio = station.partition("_")[0]
    return [RADIOS[station], f"`{radio}`", *figures(RATES_HZ[station], radio=radio)]


if __name__ == "__main__":
    titles = "MS/s", "L1 C/A's bound at 45 dB-Hz, m", "Protected from, dB-Hz"
    patch = ["B200 with a 4 MHz patch", "", *figures(RATES_HZ["b200_28M"], front_end=PATCH)]
    print_table(["Radio", "`--radio`", *titles], [*map(row, RADIOS), patch])
