"""Sample size and simulated trials."""
