"""Arrays in, frozen records out. Knows nothing of plans or files."""
