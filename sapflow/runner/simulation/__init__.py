"""Runs a plan's graph on simulated trials, and measures how its estimators and diagnostics perform."""
