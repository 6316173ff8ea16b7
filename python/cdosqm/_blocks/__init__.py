"""Builds the C++ blocks from checked, user-level settings."""
