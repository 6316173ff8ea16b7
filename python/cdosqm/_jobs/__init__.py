"""Whole jobs, for scripts and for the command line alike."""
