"""What the parts of a plan are called. Users' labels are never altered, but for a capital where one opens a line."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

from sapflow.plan.schema.base import given
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.alignment.timing import later_conditions
from sapflow.planner.alignment.words import estimand_words
from sapflow.planner.arms import Side, side_name
from sapflow.planner.methods.table import METHODS
from sapflow.planner.periods import possible_contrasts
from sapflow.planner.quantities import About, measure, quantity_of
from sapflow.planner.specs import EstimandSpec, EstimatorSpec, Fitting, TrialSpec
from sapflow.report.numbers import listed, stated
from sapflow.vocabulary.assumptions import Verdict
from sapflow.vocabulary.averages import AVERAGES
from sapflow.vocabulary.measures import MEASURES, Scale
from sapflow.vocabulary.variances import VARIANCES

VERDICTS: dict[Verdict, str] = {
    "aligned": "✓\xa0Aligned",
    "assumption_dependent": "▲\xa0Assumption-dependent",
    "misaligned": "✕\xa0Misaligned",
}
STANDINGS = {"pre_specified": "pre-specified", "amended": "amended", "post_hoc": "post hoc"}
ROLES = {
    "primary": "Main analysis",
    "sensitivity": "Sensitivity analysis",
    "supplementary": "Supplementary analysis",
    "fallback": "Fallback",
}
_MATCHED = {2: "pair", 3: "triple"}
NOT_STATED = "Not stated"

_ORDINARY_WORD = re.compile(r"[a-zà-öø-ÿ]{2,}(-[a-zà-öø-ÿ]+)*(['’]s?)?($|[ ,:])")


def matched_set(size: int, plural: bool = False) -> str:
    noun = _MATCHED.get(size, "set") + "s" * plural
    return f"matched {noun}" + ("" if size in _MATCHED else f" of {size}")


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def opening(label: str) -> str:
    """A label that opens a line. Only an ordinary word takes a capital: not eGFR, p53, β-blocker or score_12."""
    return capital(label) if _ORDINARY_WORD.match(label) else label


def spaced(keyword: str) -> str:
    return keyword.replace("_", " ")


def sentence(words: str) -> str:
    """With a full stop, unless it has one."""
    return words.rstrip() if words.rstrip().endswith((".", "?", "!")) else f"{words.rstrip()}."


def _terms_over_time(fitting: Fitting) -> list[str]:
    """What tells a model over periods from the default one, which has an effect and a term for each period."""
    used = {
        "one constant effect": fitting.effect_by == "constant",
        "effect by time since switching": fitting.effect_by == "exposure",
        "linear trend": fitting.period_terms == "linear",
        "difference in differences": "arm" in fitting.fixed,
        "a term for each cluster": "cluster" in fitting.fixed,
    }
    return [words for words, applies in used.items() if applies]


class Scoped(Protocol):
    """An estimand, a diagnostic, an analysis set or a description."""

    @property
    def outcome(self) -> str: ...
    @property
    def population(self) -> str | None: ...
    @property
    def intervention(self) -> Side: ...
    @property
    def comparator(self) -> Side | None: ...


@dataclass(frozen=True)
class Names:
    plan: TrialSpec
    outcomes: Mapping[str, str] = field(default_factory=dict)  # labels, where they may come from a data file
    covariates: Mapping[str, str] = field(default_factory=dict)
    # What the data of a trial over time show: its sequences, and by estimand, its periods and its mix of exposures.
    sequences: Sequence[str] = ()
    covered: Mapping[str, Sequence[str]] = field(default_factory=dict)
    exposures: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    matched_sets: Mapping[int, int] = field(default_factory=dict)  # how many have each number of clusters

    def outcome(self, name: str) -> str:
        return self.outcomes.get(name) or self.plan.outcomes[name].label or name

    def covariate(self, name: str) -> str:
        if name not in self.plan.covariates:
            return "cluster size" if name == CLUSTER_SIZE else (self.plan.data.labels or {}).get(name, name)
        return self.covariates.get(name) or self.plan.covariates[name].label or name

    def variable(self, name: str) -> str:
        """An outcome, a covariate or a column."""
        return self.outcome(name) if name in self.plan.outcomes else self.covariate(name)

    def column(self, name: str) -> str:
        """One that the plan need not declare: its label, or else its name in quotation marks."""
        label = self.variable(name)
        return label if label != name or name in (self.plan.data.labels or ()) else f"“{spaced(name)}”"

    def population(self, name: str) -> str:
        """Such as "per-protocol population", to follow "the"."""
        return self.plan.populations[name].label or f"{spaced(name)} population"

    def with_unit(self, name: str, *, covariate: bool = False) -> str:
        declared = self.plan.covariates.get(name) if covariate else self.plan.outcomes[name]
        label = self.covariate(name) if covariate else self.outcome(name)
        return f"{label} ({declared.unit})" if declared and declared.unit else label

    def covariate_list(self, names: Iterable[str] | None) -> str:
        return listed(map(self.covariate, names or ()))

    def arm(self, name: Side) -> str:
        """A bare code, such as 0 or B, is told what it stands for."""
        arms = self.plan.arm
        sides = (side for each in self.plan.estimands.values() for side in (each.intervention, each.comparator) if side)
        code = name if name in arms.names else next((side for side in sides if side_name(side) == name), name)
        if not isinstance(code, str):
            return self._pooled(code) if len(code) > 1 else self.arm(code[0])
        if arms.is_factorial and code not in arms.labels:
            return " with ".join(map("\xa0=\xa0".join, zip(arms.columns, arms.levels_in(code), strict=True)))
        if code in arms.labels or not (len(code) == 1 or code.replace(".", "").isdigit()):
            return arms.label(code)
        return f"{'control' if code == arms.control else 'intervention'} ({code})"

    def _pooled(self, side: tuple[str, ...]) -> str:
        """A factorial's margin goes by its factor, as "meals", "no meals" or "dose = high" for other values."""
        arms = self.plan.arm
        for at, column in enumerate(arms.columns if arms.is_factorial else ()):
            level = arms.levels_in(side[0])[at]
            if set(side) == {name for name in arms.names if arms.levels_in(name)[at] == level}:
                if set(arms.levels_of(at)) == {"0", "1"}:
                    return column if level == "1" else f"no {column}"
                return f"{column}\xa0=\xa0{level}"
        return listed(f"“{self.arm(name)}”" for name in arms.names if name in side) + " pooled"

    def comparator(self, of: Scoped) -> str:
        return self.arm(of.comparator or self.plan.arm.control)

    @property
    def control(self) -> str:
        return self.arm(self.plan.arm.control)

    @property
    def arms(self) -> tuple[str, ...]:
        """In the order of every table's columns: control last."""
        return (*self.plan.arm.intervention, self.plan.arm.control)

    @property
    def groups(self) -> Sequence[str]:
        """What clusters are randomised to: the arms, or the sequences as far as they are known."""
        design = self.plan.design
        return self.sequences or given(design.period).schedule or () if design.kind.switches else self.arms

    def group(self, name: str) -> str:
        if not self.plan.design.kind.switches:
            return self.arm(name)
        return f"sequence {self.groups.index(name) + 1}" if name in self.groups else "each sequence"

    @property
    def side(self) -> str:
        """What outcomes are compared by."""
        return "condition" if self.plan.design.kind.switches else "arm"

    def period(self, level: str) -> str:
        return given(self.plan.design.period).labels.get(level, f"period {level}")

    def period_title(self, level: str) -> str:
        """On an axis, which says that these are periods."""
        return given(self.plan.design.period).label(level)

    def periods(self, levels: Sequence[str]) -> str:
        """Such as "periods 2 and 3", or "periods 2 to 9"."""
        period = given(self.plan.design.period)
        bare = len(levels) > 1 and not any(each in period.labels for each in levels)
        words = list(levels) if bare else list(map(self.period, levels))
        run = len(levels) > 2 and period.levels.index(levels[-1]) - period.levels.index(levels[0]) == len(levels) - 1
        return "periods " * bare + (f"{words[0]} to {words[-1]}" if run else listed(words))

    def periods_of(self, name: str) -> Sequence[str]:
        """An estimand's; none where only the data can tell."""
        design = self.plan.design
        planned = () if design.kind.switches and not given(design.period).schedule else possible_contrasts(design)
        return self.plan.estimands[name].periods or self.covered.get(name) or planned

    def when(self, name: str) -> str:
        """Such as "over periods 2 to 4", for an estimand; nothing in a trial that is measured once."""
        if not self.plan.design.period:
            return ""
        if times := self.plan.estimands[name].after_exposure:
            run = len(times) > 2 and max(times) - min(times) == len(times) - 1
            which = f"{min(times)} to {max(times)}" if run else listed(map(str, sorted(times)))
            return f"{'over periods' if times[1:] else 'in period'} {which} since switching"
        if periods := self.periods_of(name):
            return f"{'over' if periods[1:] else 'in'} {self.periods(periods)}"
        return "over the periods that have both conditions"

    def timed(self, name: str) -> str:
        """An estimand's quantity, with its periods."""
        return f"{self.quantity(self.plan.estimands[name])} {self.when(name)}".rstrip()

    def against(self, of: Scoped) -> str:
        return f"{self.arm(of.intervention)} against {self.comparator(of)}"

    @property
    def block(self) -> str:
        if self.plan.design.randomisation.scheme != "matched_pairs":
            return "stratum"
        sizes = list(self.matched_sets) or [len(self.arms)]
        return matched_set(sizes[0]) if len(sizes) == 1 and sizes[0] in _MATCHED else "matched set"

    @property
    def one_arm_clustered(self) -> bool:
        return not self.plan.design.kind.control_is_clustered

    def estimand(self, name: str) -> str:
        return self.plan.estimands[name].label or name

    def quantity(self, estimand: EstimandSpec) -> str:
        """Such as "marginal, cluster-average risk ratio (weighted by beds)"."""
        words = estimand_words(self.plan, replace(estimand, weight=None, conditional_on=()))
        words += f" (conditional on {self.covariate_list(estimand.conditional_on)})" if estimand.conditional_on else ""
        return words + (f" (weighted by {self.covariate(estimand.weight)})" if estimand.weight else "")

    def described(self, name: str) -> str:
        """An estimand's label, or else what it is; with its population, where that is not the usual one."""
        estimand = self.plan.estimands[name]
        words = opening(estimand.label) if estimand.label else capital(self.timed(name))
        return words + "".join(f" ({each})" for each in self.other_population(estimand.population))

    def analysis(self, name: str, *, diagnostic: bool = False) -> str:
        """Its label, or else its name. One that shares its label has the least that tells it from the others."""
        own = self.plan.diagnostics[name] if diagnostic else self.plan.estimators[name]
        return self._shared_labels.get((name, diagnostic)) or own.label or name

    def among_its_own(self, name: str) -> str:
        """The same for an estimator that stands below its estimand, where fewer can be mistaken for it."""
        own = self.plan.estimators[name]
        labels = [each.label or key for key, each in self.plan.estimators_of(own.estimand).items()]
        return own.label if own.label and labels.count(own.label) == 1 else self.analysis(name)

    @cached_property
    def _shared_labels(self) -> dict[tuple[str, bool], str]:
        plan, sharing = self.plan, defaultdict[str, dict[tuple[str, bool], list[str]]](dict)
        for name, estimator in plan.estimators.items():
            estimand, role = plan.estimands[estimator.estimand], self.role(name)
            scope = "; ".join([self.outcome(estimand.outcome), *self._qualifiers(estimand)])
            quantity = self.timed(estimator.estimand)
            sharing[estimator.label or name][name, False] = [
                *(self.outcome(estimand.outcome), self.arm(estimand.intervention), scope, role, quantity),
                *(self.adjustment(estimator), METHODS[estimator.method].short_words(estimator)),
                *(f"{scope}; {role}", f"{scope}; {quantity}; {role}", name),
            ]
        told: dict[tuple[str, bool], str] = {}
        for label, alike in sharing.items():
            ways = zip(*alike.values(), strict=True) if len(alike) > 1 else ()
            if way := next((each for each in ways if len(set(each)) == len(alike)), None):
                told |= {key: f"{label} ({words})" for key, words in zip(alike, way, strict=True)}
        labels = [
            each.label or key for analyses in (plan.estimators, plan.diagnostics) for key, each in analyses.items()
        ]
        for name, test in plan.diagnostics.items():
            if test.label and labels.count(test.label) > 1:
                told[name, True] = f"{test.label} ({name})"
        return told

    def _qualifiers(self, of: Scoped) -> list[str]:
        arms = self.against(of) if of.comparator else self.arm(of.intervention)
        return [arms] * (len(self.arms) > 2) + self.other_population(of.population)

    def scope(self, of: Scoped) -> str:
        """The outcome; with its intervention where the trial has several, and any unusual comparator or population."""
        about = self._qualifiers(of)
        return self.outcome(of.outcome) + (f" ({'; '.join(about)})" if about else "")

    def comparison(self, of: Scoped) -> str:
        """The same without the population."""
        return self.outcome(of.outcome) + (f" ({self._qualifiers(of)[0]})" if len(self.arms) > 2 else "")

    def other_population(self, population: str | None) -> list[str]:
        """Nothing, for that of the first primary estimand."""
        if population == next((self.plan.estimands[name].population for name in self.leading), None):
            return []
        return [self.population(population) if population else "all participants"]

    def caveat(self, estimand: EstimandSpec) -> str:
        late = later_conditions(self.plan, estimand.population)
        return "Not a randomised comparison: the population is chosen after randomisation." if late else ""

    def title(self, name: str, among: Iterable[str] = ()) -> str:
        """An estimand's label or scope; with its name, where that does not tell it from the others."""
        estimands = {key: self.plan.estimands[key] for key in among or self.plan.estimands}
        titles = {key: each.label or f"{self.scope(each)} {self.when(key)}".rstrip() for key, each in estimands.items()}
        return titles[name] if list(titles.values()).count(titles[name]) == 1 else f"{titles[name]} ({name})"

    def measure(self, about: About, scale: Scale) -> str:
        return measure(self.plan, about, scale)

    def unit(self, about: About) -> str:
        """Of a mean or a rate. A risk carries its per cent sign."""
        return quantity_of(self.plan, about).unit

    def person_time(self, outcome: str) -> str:
        """Such as "person-years"."""
        unit = self.unit(outcome)
        return f"{unit.removeprefix('events per ')}s" if "per person-" in unit else "person-time"

    def effect_unit(self, about: About, scale: Scale) -> str:
        if MEASURES[scale].is_ratio:
            return ""
        return "percentage points" if quantity_of(self.plan, about).as_percent else self.unit(about)

    def effect_heading(self, about: About, scale: Scale) -> str:
        unit = self.effect_unit(about, scale)
        return capital(self.measure(about, scale)) + (f" ({unit})" if unit else "")

    def summary(self, about: About) -> str:
        """What an average of the outcome is."""
        return quantity_of(self.plan, about).title

    def adjustment(self, analysis: Fitting) -> str:
        return f"adjusted for {listed(map(self._term, analysis.adjust))}" if analysis.adjust else "unadjusted"

    def _term(self, name: str) -> str:
        spline = self.plan.covariates[name].spline if name in self.plan.covariates else None
        if spline is None:
            return self.covariate(name)
        knots = f"{spline} knots" if isinstance(spline, int) else f"knots at {listed(map(stated, spline))}"
        return f"{self.covariate(name)} (restricted cubic spline, {knots})"

    def method(self, estimator: EstimatorSpec) -> str:
        """An estimator in a line."""
        parts = [METHODS[estimator.method].short_words(estimator)]
        parts += _terms_over_time(estimator) if self.plan.design.period else []
        if estimator.continuity:
            parts.append(f"continuity correction {stated(estimator.continuity)}")
        if estimator.weights:
            parts.append(f"{AVERAGES[estimator.weights].unit} weights")
        if estimator.adjust:
            parts.append(self.adjustment(estimator))
        if estimator.all_arms:
            parts.append("fitted to all arms")
        if estimator.missing.method != "complete_case":
            parts.append(f"{estimator.missing.method} for missing outcomes")
        unit = f" by {self.block}" if estimator.unit == "block" else ""
        what = "percentile interval" if estimator.variance == "bootstrap" else "SE"
        return ", ".join([*parts, f"{VARIANCES[estimator.variance].title} {what}{unit}"])

    @property
    def leading(self) -> list[str]:
        return self.plan.leading_estimands

    @property
    def ordered(self) -> list[str]:
        """The estimands, primary ones first."""
        return list(dict.fromkeys([*self.leading, *self.plan.estimands]))

    def estimators(self, estimand: str) -> list[str]:
        """Its estimators, the primary one first."""
        return list(dict.fromkeys([*self.plan.primaries_of(estimand), *self.plan.estimators_of(estimand)]))

    def role(self, name: str) -> str:
        return self.plan.role_of(name)
