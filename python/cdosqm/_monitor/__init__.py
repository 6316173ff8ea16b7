"""The C++ blocks from checked, user-level settings; a station's calibration; and a network."""
