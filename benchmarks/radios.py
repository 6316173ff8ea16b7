"""What `assess` predicts for L1 C/A behind each radio and a typical antenna."""

import cdosqm
from _common import print_table

RADIOS = {
    "x310": ("USRP X310", 50e6),
    "b200": ("USRP B200", 28e6),
    "n210": ("USRP N210", 25e6),
    "hackrf": ("HackRF", 20e6),
    "rtlsdr": ("RTL-SDR", 2.4e6),
}


def row(radio: str) -> list[str]:
    title, rate_hz = RADIOS[radio]
    found = cdosqm.assess("L1CA", radio=radio, rate_hz=rate_hz, cn0_dbhz=45)
    least = "never" if found.live_cn0_dbhz is None else f"{found.live_cn0_dbhz:.0f}"
    return [title, f"`{radio}`", f"{rate_hz / 1e6:g}", f"{found.live_error_bound_m:.2f}", least]


if __name__ == "__main__":
    titles = "MS/s", "L1 C/A's bound at 45 dB-Hz, m", "Protected from, dB-Hz"
    print_table(["Radio", "`--radio`", *titles], map(row, RADIOS))
