"""The verification platform (section 3.2.2): which hazardous threats a station catches."""
