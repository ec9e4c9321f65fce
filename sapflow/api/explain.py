"""Explain a rule."""

from sapflow.checks.catalogue import find_rule
from sapflow.checks.reference import as_explanation, as_listing


def explain(rule: str | None = None) -> str:
    """A rule's reason, fix and examples, by its code or name. Without one, a list of all the rules."""
    return as_listing() if rule is None else as_explanation(find_rule(rule))
