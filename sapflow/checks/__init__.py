"""Rules that a plan is held to. Loads no numerical library."""
