"""The plan: its schema, its YAML, its lock and its differences. Loads no numerical library."""
