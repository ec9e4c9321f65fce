"""The `report` and `document` blocks: how output looks, and the words that cannot be derived."""

from typing import Literal

from pydantic import Field

from sapflow.plan.base import Block


class ReportOptions(Block):
    """How the report looks."""

    paper: Literal["A4", "Letter"] = Field("A4", description="The size of the PDF's pages.")
    cluster_names: bool = Field(True, description="False keeps the names of clusters out of results and report.")


class Document(Block):
    """Free text for the plan document."""
