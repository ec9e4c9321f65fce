"""What the parts of a plan are called. Users' labels are never altered, not even in letter case."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from sapflow.plan.analyses import Estimator, Modelling, Scale
from sapflow.plan.base import given
from sapflow.plan.schema import Plan
from sapflow.plan.variables import CLUSTER_SIZE
from sapflow.planner.methods import METHODS
from sapflow.planner.targets import Verdict, estimand_words, measure
from sapflow.report.numbers import listed

VERDICTS: dict[Verdict, str] = {
    "aligned": "✓\xa0Aligned",
    "assumption_dependent": "▲\xa0Assumption-dependent",
    "misaligned": "✕\xa0Misaligned",
}
STANDINGS = {"pre_specified": "pre-specified", "amended": "amended", "post_hoc": "post hoc"}
VARIANCES = {
    "model": "model-based",
    "sandwich": "uncorrected sandwich",
    "kauermann_carroll": "Kauermann–Carroll",
    "mancl_derouen": "Mancl–DeRouen",
    "fay_graubard": "Fay–Graubard",
    "kenward_roger": "Kenward–Roger",
    "jackknife": "jackknife",
}
TESTS = {
    "model_assisted": "model-assisted test",
    "randomisation": "randomisation test",
    "interaction": "test of arm by size interaction",
    "standardised": "standardisation test",
    "size_outcome": "test of outcome against size",
}
NOT_STATED = "Not stated"


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def spaced(keyword: str) -> str:
    return keyword.replace("_", " ")


def sentence(words: str) -> str:
    """With a full stop, unless it has one."""
    return words.rstrip() if words.rstrip().endswith((".", "?", "!")) else f"{words.rstrip()}."


@dataclass(frozen=True)
class Names:
    plan: Plan
    outcomes: Mapping[str, str] = field(default_factory=dict)  # labels, where they may come from a data file
    covariates: Mapping[str, str] = field(default_factory=dict)

    def outcome(self, name: str) -> str:
        return self.outcomes.get(name) or self.plan.outcomes[name].label or name

    def covariate(self, name: str) -> str:
        if name not in self.plan.covariates:
            return "cluster size" if name == CLUSTER_SIZE else name
        return self.covariates.get(name) or self.plan.covariates[name].label or name

    def variable(self, name: str) -> str:
        """An outcome, a covariate or a column."""
        return self.outcome(name) if name in self.plan.outcomes else self.covariate(name)

    def with_unit(self, name: str, *, covariate: bool = False) -> str:
        declared = self.plan.covariates.get(name) if covariate else self.plan.outcomes[name]
        label = self.covariate(name) if covariate else self.outcome(name)
        return f"{label} ({declared.unit})" if declared and declared.unit else label

    def covariate_list(self, names: Iterable[str] | None) -> str:
        return listed(map(self.covariate, names or ()))

    def arm(self, name: str | None) -> str:
        """A bare code, such as 0 or B, is told what it stands for."""
        arms, code = self.plan.arm, given(name)
        if code in arms.labels or not (len(code) == 1 or code.replace(".", "").isdigit()):
            return arms.label(code)
        return f"{'Control' if code == arms.control else 'Intervention'} ({code})"

    @property
    def control(self) -> str:
        return self.arm(self.plan.arm.control)

    def estimand(self, name: str) -> str:
        return self.plan.estimands[name].label or name

    def described(self, name: str) -> str:
        """An estimand's label, or else what it is."""
        estimand = self.plan.estimands[name]
        return estimand.label or capital(estimand_words(self.plan, estimand))

    def analysis(self, name: str, *, diagnostic: bool = False) -> str:
        return (self.plan.diagnostics[name] if diagnostic else self.plan.estimators[name]).label or name

    def comparison(self, outcome: str, intervention: str | None, *more: str) -> str:
        """The outcome, with its arms where the trial has more than two."""
        arms = [f"{self.arm(intervention)} against {self.control}"] if len(self.plan.arm.intervention) > 1 else []
        return self.outcome(outcome) + (f" ({'; '.join([*arms, *more])})" if arms or more else "")

    def scope(self, outcome: str, population: str | None, intervention: str | None) -> str:
        """The same, with its population where that is not the first primary estimand's."""
        if population == next((self.plan.estimands[name].population for name in self.leading), None):
            return self.comparison(outcome, intervention)
        return self.comparison(outcome, intervention, f"population “{population}”" if population else "everyone")

    def title(self, name: str, among: Iterable[str] = ()) -> str:
        """An estimand's label or scope; with its name, where that does not tell it from the others."""
        estimands = {key: self.plan.estimands[key] for key in among or self.plan.estimands}
        titles = {
            key: each.label or self.scope(each.outcome, each.population, each.intervention)
            for key, each in estimands.items()
        }
        return titles[name] if list(titles.values()).count(titles[name]) == 1 else f"{titles[name]} ({name})"

    def measure(self, outcome: str, scale: Scale) -> str:
        return measure(self.plan.outcomes[outcome], scale)

    def effect_unit(self, outcome: str, scale: Scale) -> str:
        declared = self.plan.outcomes[outcome]
        if scale != "difference":
            return ""
        if declared.exposure:
            return f"events per unit of {declared.exposure}"
        return "percentage points" if declared.type == "binary" else declared.unit or ""

    def effect_heading(self, outcome: str, scale: Scale) -> str:
        unit = self.effect_unit(outcome, scale)
        return capital(self.measure(outcome, scale)) + (f" ({unit})" if unit else "")

    def summary(self, outcome: str) -> str:
        """What an average of the outcome is."""
        declared = self.plan.outcomes[outcome]
        return "risk" if declared.type == "binary" else "rate" if declared.exposure else "mean"

    def adjustment(self, stated: Modelling) -> str:
        return f"adjusted for {self.covariate_list(stated.adjust)}" if stated.adjust else "unadjusted"

    def method(self, estimator: Estimator) -> str:
        """An estimator in a line."""
        parts = [METHODS[estimator.method].title]
        if estimator.model:
            parts[0] += f" ({METHODS[estimator.model].title})"
        if estimator.weights:
            parts.append(f"{estimator.weights} weights")
        if estimator.adjust:
            parts.append(self.adjustment(estimator))
        if estimator.missing.method != "complete_case":
            parts.append(f"{estimator.missing.method} for missing outcomes")
        unit = " by block" if estimator.unit == "block" else ""
        return ", ".join([*parts, f"{VARIANCES[given(estimator.variance)]} SE{unit}"])

    @property
    def leading(self) -> list[str]:
        """The primary estimands; all of them, in a plan that has none."""
        primary = [name for name, each in self.plan.estimands.items() if each.role == "primary"]
        return primary or list(self.plan.estimands)

    @property
    def ordered(self) -> list[str]:
        """The estimands, primary ones first."""
        return list(dict.fromkeys([*self.leading, *self.plan.estimands]))

    def estimators(self, estimand: str) -> list[str]:
        """Its estimators, the primary one first."""
        return list(dict.fromkeys([*self.plan.primaries_of(estimand), *self.plan.estimators_of(estimand)]))

    def role(self, name: str) -> str:
        estimator = self.plan.estimators[name]
        stands_in = estimator.role == "primary" and name not in self.plan.primaries_of(estimator.estimand)
        return "fallback" if stands_in else estimator.role
