"""The black box, which keeps the samples about each alert."""
