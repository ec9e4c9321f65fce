"""The true value of an estimand in a scenario. Start at `estimands.true_value`."""
