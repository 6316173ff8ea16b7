"""What healthy satellites look like, from their epochs. See docs/measure.md."""
