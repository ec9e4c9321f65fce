"""Every decision that needs no data: defaults, what each estimator targets, the graph."""
