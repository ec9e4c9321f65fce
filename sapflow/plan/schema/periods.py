"""The periods of a trial that is measured more than once, and the keys of an analysis over them."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sapflow.plan.schema.base import Block, Name, Several, Text, Whole

EffectBy = Literal["period", "constant", "exposure"]
FixedTerm = Literal["arm", "cluster"]


class Period(Block):
    """When the trial is measured."""

    column: Name = Field(description="The column that holds the period.")
    levels: Several[Name] = Field(min_length=2, max_length=200, description="Its values, in time order.")
    sampling: Literal["cohort", "cross_sectional"] = Field(description="It says whether people recur or are new.")
    baseline: Several[Name] = Field((), description="In a parallel trial, the periods in which nobody is treated.")
    labels: dict[Name, Text] = Field({}, description="What the report calls each period.")
    schedule: Several[Name] | None = Field(
        None, description="Each sequence's condition in each period: 0 control, 1 intervention, `.` not observed."
    )
    clusters: Several[Annotated[Whole, Field(ge=1)]] | None = Field(
        None, description="The clusters in each sequence of `schedule`: one number, or one for each."
    )

    @model_validator(mode="after")
    def _schedule_fits(self) -> Self:
        for sequence in self.schedule or ():
            if len(sequence) != len(self.levels) or set(sequence) - set("01."):
                raise ValueError(
                    f"The sequence {sequence} needs one of 0, 1 or `.` for each of the {len(self.levels)} periods."
                )
        if self.clusters and (not self.schedule or len(self.clusters) not in (1, len(self.schedule))):
            raise ValueError("`clusters` goes with `schedule`. Give one number, or one for each sequence.")
        return self

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    @property
    def clusters_by_sequence(self) -> dict[str, int]:
        """Empty unless the plan says."""
        sequences, clusters = self.schedule or (), self.clusters or ()
        return dict(zip(sequences, clusters * len(sequences), strict=False))


class PeriodsWithin(Block):
    """A term for each period within each level of a covariate."""

    by: Name = Field(description="A cluster-level covariate, such as the batch.")


PeriodTerms = Annotated[
    Annotated[Literal["categories", "linear"], Tag("<word>")] | Annotated[PeriodsWithin, Tag("<map>")],
    Discriminator(lambda value: "<word>" if isinstance(value, str) else "<map>"),
]
