"""The paper's own figures (doi:10.33012/navi.543, CC-BY 4.0). Nothing is computed from them."""

SIGNALS = ("L1CA", "B1C", "B2a")

# Table 5 by signal and pattern: the mean, median, maximum and minimum of I_P x sqrt(RER).
TABLE_5 = {
    ("L1CA", 1): (0.4944, 0.4959, 0.5108, 0.4804),
    ("B1C", 1): (0.8432, 0.8431, 0.8458, 0.8409),
    ("B2a", 1): (0.4552, 0.4550, 0.4586, 0.4511),
    ("B2a", 2): (0.2271, 0.2271, 0.2344, 0.2199),
    ("B2a", 3): (0.1133, 0.1125, 0.1234, 0.1025),
}

# Table 7 by signal and SIF: the stations needed.
TABLE_7_RATES_MHZ = range(72, 23, -6)
TABLE_7 = {
    ("L1CA", 1.5): (1, 1, 1, 1, 2, 2, 2, 3, 5),
    ("L1CA", 2.3): (1, 1, 1, 1, 1, 1, 1, 2, 3),
    ("B1C", 1.5): (1, 1, 2, 2, 2, 3, 4, 5, 8),
    ("B1C", 2.3): (1, 1, 1, 1, 1, 2, 2, 3, 4),
}

# Table 9 by signal and SIF: (a, b) of N_ref = ceil((a x F_S / MHz + b)^-2).
TABLE_9 = {
    ("L1CA", 1.5): (0.0199, 0.0176),
    ("L1CA", 2.3): (0.0306, 0.0270),
    ("B1C", 1.5): (0.0151, 0.0055),
    ("B1C", 2.3): (0.0231, 0.0084),
}

# Table A1 by signal: the minimum equivalent C/N0, and the stations needed.
TABLE_A1_RATES_MHZ = range(72, 32, -3)
TABLE_A1_DBHZ = {
    "L1CA": (39.5, 40.0, 39.8, 40.2, 40.8, 41.5, 41.9, 42.2, 43.1, 43.4, 43.8, 44.1, 45.3, 46.2),
    "B1C": (40.3, 40.6, 41.1, 41.6, 41.9, 42.4, 42.8, 43.3, 43.8, 44.6, 45.0, 45.6, 46.4, 46.8),
}
TABLE_A1_STATIONS = {
    "L1CA": (1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3),
    "B1C": (1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3, 4, 4),
}
B2A_DBHZ = {33: 24.0, 66: 17.8}  # section 5.1.1
