"""A station's nominal model, learned from its own measurements (section 3.1.5)."""
