"""Signal quality monitoring of GNSS satellites in the chip domain (doi:10.33012/navi.543)."""
