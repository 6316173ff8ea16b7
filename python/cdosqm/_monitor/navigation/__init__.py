"""What the satellites tell a station: the time, its place, and where they are."""
