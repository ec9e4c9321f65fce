"""Runs the graph and records the results."""
