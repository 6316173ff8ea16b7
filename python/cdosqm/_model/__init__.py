"""GNSS itself: signals, threats, filters and orbits, and what they do to a chip edge."""
