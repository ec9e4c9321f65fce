"""Speed on simulated trials, against R and statsmodels. Run with `python -m benchmarks`."""
