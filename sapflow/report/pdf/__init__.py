"""A page as PDF. Start at `engines.as_pdf`."""
