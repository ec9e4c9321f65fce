"""The sections of the report and of the plan document."""
