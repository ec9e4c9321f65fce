"""The section “Results”: the main table, each estimate, and what goes with it."""
