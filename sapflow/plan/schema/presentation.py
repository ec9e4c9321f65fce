"""The `report` and `document` blocks: how output looks, and the words that cannot be derived."""

from typing import Literal

from pydantic import Field

from sapflow.plan.schema.base import Block, Name, Text


class ReportOptions(Block):
    """How the report and the plan document look. Files must lie in the plan's folder, or below it."""

    paper: Literal["A4", "Letter"] = Field("A4", description="The size of the pages of the PDF and Word files.")
    cluster_names: bool = Field(True, description="False keeps the names of clusters out of results and report.")
    logo: Name | None = Field(None, description="A PNG, JPEG or SVG file for the first page, relative to the plan.")
    css: Name | None = Field(None, description="A style sheet to apply after sapflow's own, relative to the plan.")
    templates: Name | None = Field(None, description="A folder of templates to use in place of sapflow's own.")
    reference_docx: Name | None = Field(None, description="A Word file whose styles to use, relative to the plan.")


class Contributor(Block):
    """Someone who answers for the plan."""

    role: Name = Field(description="The role, such as senior statistician.")
    name: Text | None = Field(None, description="Left blank in the document if not given.")
    affiliation: Text | None = Field(None, description="The institution or unit.")
    signs: bool = Field(True, description="Whether the signature block has a line for them.")


class Document(Block):
    """Free text for the plan document, under the headings of Gamble et al. (2017). A blank line parts paragraphs."""

    registration: Text | None = Field(None, description="The trial's registry and number.")
    version: Text | None = Field(None, description="The unit's own version and date of this plan.")
    protocol: Text | None = Field(None, description="The version of the protocol that this plan follows.")
    revisions: Text | None = Field(None, description="Revisions before the lock, and their timing.")
    contributors: tuple[Contributor, ...] = Field((), description="Roles and responsibilities, and who signs.")
    background: Text | None = Field(None, description="The background and rationale.")
    objectives: Text | None = Field(None, description="The objectives.")
    design: Text | None = Field(None, description="More on the design and the interventions.")
    randomisation: Text | None = Field(None, description="More on how the allocation is made and concealed.")
    sample_size: Text | None = Field(None, description="Where the assumptions of the sample size come from.")
    interim_analyses: Text | None = Field(None, description="Interim analyses and stopping guidance.")
    final_analysis: Text | None = Field(None, description="The timing of the final analysis.")
    outcome_timing: Text | None = Field(None, description="The timing of outcome assessments.")
    adherence: Text | None = Field(None, description="Adherence and protocol deviations.")
    screening: Text | None = Field(None, description="How screening data will be reported.")
    eligibility: Text | None = Field(None, description="The eligibility of clusters and of participants.")
    recruitment: Text | None = Field(None, description="How participants are identified, and when.")
    withdrawal: Text | None = Field(None, description="Withdrawal and loss to follow-up.")
    additional_analyses: Text | None = Field(None, description="Analyses that sapflow does not run.")
    harms: Text | None = Field(None, description="How harms will be summarised.")
    references: Text | None = Field(None, description="Other documents, such as the data management plan.")
