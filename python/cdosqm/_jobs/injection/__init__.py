"""Puts a known fault on one satellite of a recording."""
