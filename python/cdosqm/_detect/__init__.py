"""Metrics and decision rules, shared by the live detector and the assessment."""
