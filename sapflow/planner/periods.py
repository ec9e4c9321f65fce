"""What a plan alone says of its periods."""

from collections import defaultdict
from collections.abc import Iterable

from sapflow.plan.schema.design import Design
from sapflow.plan.schema.variables import Covariate
from sapflow.words import listed


def possible_contrasts(design: Design) -> tuple[str, ...]:
    """The periods that can have both conditions. Without a schedule, only the data can rule out more of them."""
    if not (period := design.period):
        return ()
    if not period.schedule:
        return tuple(name for name in period.levels if name not in period.baseline)
    conditions = zip(period.levels, zip(*period.schedule, strict=True), strict=True)
    return tuple(name for name, cells in conditions if {"0", "1"} <= set(cells))


def is_before_treatment(design: Design, name: str) -> bool:
    """Whether no cluster has had the intervention by the end of this period."""
    if not (period := design.period) or name not in period.levels:
        return False
    position = period.levels.index(name)
    if period.schedule:
        return not any("1" in sequence[: position + 1] for sequence in period.schedule)
    return name in period.baseline or (design.kind.switches == "once" and position == 0)


def in_time_order(design: Design, names: Iterable[str]) -> tuple[str, ...]:
    wanted = set(names)
    return tuple(name for name in (design.period.levels if design.period else ()) if name in wanted)


def periods_of(covariates: Iterable[Covariate]) -> set[str]:
    """Those at which any of the covariates is taken."""
    return {each.taken_at for each in covariates if each.taken_at}


def correlation_model(design: Design) -> str:
    """The model that describes the correlations of a trial with periods or subclusters, in words."""
    cohort = design.is_cohort
    levels = {"clusters": True, "cluster-periods": design.period, "subclusters": design.subcluster, "people": cohort}
    terms = "a mean for each arm"
    if design.period:
        when = "each time since switching" if design.kind.switches == "once" else "each period"
        terms = f"a mean for each period, an effect for {when}"
    intercepts = listed(name for name, present in levels.items() if present)
    model = f"a linear mixed model (REML) with {terms} and random intercepts for {intercepts}"
    if design.subcluster:
        return f"{model}, with jackknife intervals on Fisher’s scale"
    return (
        f"{model}. The ICC has an F interval from the means of the cluster-periods, and the other correlations have "
        "jackknife intervals on Fisher’s scale"
    )


def planned_sequences(design: Design) -> dict[str, str]:
    """What clusters are randomised to, with its 0, 1 or `.` in each period. Empty where only the data can tell."""
    if not (period := design.period):
        return {}
    if design.kind.switches:
        return {each: each for each in period.schedule or ()}
    treated = "".join("0" if name in period.baseline else "1" for name in period.levels)
    return dict.fromkeys(design.arm.intervention, treated) | {design.arm.control: "0" * len(treated)}


def planned_exposures(design: Design, periods: Iterable[str]) -> dict[int, float]:
    """The share of each time since switching in these periods of a wedge's schedule, were all cells of one size.

    A period weighs as much as it has clusters, and its treated clusters share that weight. A sequence switches at its
    first 1. Empty without a schedule.
    """
    if not (design.period and design.period.schedule):
        return {}
    clusters = design.period.clusters_by_sequence or dict.fromkeys(design.period.schedule, 1)
    weights: dict[int, float] = defaultdict(float)
    for at in map(design.period.levels.index, periods):
        seen = sum(count for sequence, count in clusters.items() if sequence[at] != ".")
        treated = {sequence: count for sequence, count in clusters.items() if sequence[at] == "1"}
        for sequence, count in treated.items():
            weights[at - sequence.index("1") + 1] += seen * count / sum(treated.values())
    return {time: weight / sum(weights.values()) for time, weight in sorted(weights.items())}
