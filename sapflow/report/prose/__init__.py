"""The plan and its results in words."""
