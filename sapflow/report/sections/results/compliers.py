"""The first stage of each instrumental estimator: who had the intervention, and so the share of compliers."""

from collections.abc import Iterator

from sapflow.report.content import Column, Table, row
from sapflow.report.numbers import ABSENT, fixed, percent
from sapflow.report.prose.names import opening, sentence
from sapflow.report.view import View
from sapflow.results.analyses import FirstStage

_NOTE = (
    "The share of compliers is the first stage: the difference between the arms in the share that had the "
    "intervention, weighted and adjusted as the estimator is. The effect in compliers is the effect of the arm on the "
    "outcome divided by it. F is the square of that share over its standard error; below 10, the arm is a weak "
    "instrument."
)


def first_stages(view: View) -> Iterator[Table]:
    rows = []
    for name, result in view.estimates():
        if stage := result.first_stage:
            received = view.names.covariate(view.estimator(name).received or "")
            about = f"{opening(view.names.scope(view.estimand(result)))}. Having the intervention is “{received}”"
            strength = ABSENT if stage.f_statistic is None else fixed(stage.f_statistic, 1)
            shares = percent(stage.intervention), percent(stage.control), _compliers(stage)
            rows.append(row(view.names.analysis(name), *shares, strength, remark=sentence(about)))
    if rows:
        columns = [Column("Estimator", 2.6), Column("Had it: intervention", 1.5, True)]
        other = "comparator" if any(each.comparator for each in view.plan.estimands.values()) else "control"
        columns += [Column(f"Had it: {other}", 1.5, True), Column(f"Compliers ({view.ci})", 2.6, True)]
        caption = "Who had the intervention in each arm, and the share of compliers."
        yield Table("first-stage", caption, [*columns, Column("F", 0.9, True)], rows, [_NOTE])


def first_stage_words(stage: FirstStage, comparator: str) -> str:
    return (
        f"That is in everyone analysed, of whom an estimated {percent(stage.estimate)} are compliers: "
        f"{percent(stage.intervention)} of the intervention arm and {percent(stage.control)} of those allocated to "
        f"{comparator} had the intervention."
    )


def _compliers(stage: FirstStage) -> str:
    return f"{percent(stage.estimate)} ({percent(stage.ci_low)} to {percent(stage.ci_high)})"
