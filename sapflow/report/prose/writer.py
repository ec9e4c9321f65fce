"""The tense of the methods, and the works that they have cited so far."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from sapflow.planner.specs import TrialSpec
from sapflow.report.content import Paragraph
from sapflow.report.prose.names import Names
from sapflow.report.prose.references import REFERENCES
from sapflow.results.analyses import EstimateResult


@dataclass
class Writer:
    names: Names
    future: bool = False  # in a plan document
    results: Mapping[str, EstimateResult] | None = None  # by estimator, in a report
    cited: list[str] = field(default_factory=list)

    @property
    def plan(self) -> TrialSpec:
        return self.names.plan

    @property
    def was(self) -> str:
        return "will be" if self.future else "was"

    @property
    def were(self) -> str:
        return "will be" if self.future else "were"

    def tense(self, planned: str, done: str) -> str:
        """For what is already so when a plan is written, and past when a paper is."""
        return planned if self.future else done

    def cite(self, key: str) -> str:
        """Such as " [3]", numbered by first use; nothing, where `key` has no reference."""
        if key not in REFERENCES:
            return ""
        if key not in self.cited:
            self.cited.append(key)
        return f"\xa0[{self.cited.index(key) + 1}]"

    def references(self) -> Iterator[Paragraph]:
        for number, key in enumerate(self.cited, 1):
            yield Paragraph(f"{number}.\u2002{REFERENCES[key]}", style="reference")
