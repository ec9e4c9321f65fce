"""The record of each estimator and diagnostic. Start at `estimates.py`."""
