"""The scenarios of a plan that declares none, from its sample size calculation. Start at `scenarios.py`."""
