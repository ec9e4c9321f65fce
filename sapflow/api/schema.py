"""The plan's JSON Schema."""

from typing import Any

from sapflow.plan.editor_schema import editor_schema


def schema() -> dict[str, Any]:
    """A JSON Schema of the plan, with descriptions, for completion and validation in editors."""
    return editor_schema()
