"""One verdict from several stations (reference smoothing, Eq. 6)."""
