"""RINEX 3 files, from the records."""
