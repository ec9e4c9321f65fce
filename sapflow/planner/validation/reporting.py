"""Faults in `flow` and `tables` that can be seen without the data."""

from collections.abc import Iterator, Sequence

from sapflow.plan.reader.problems import Problem, advice
from sapflow.plan.schema.base import Where, given
from sapflow.plan.schema.plan import Plan
from sapflow.plan.schema.reporting import Level, ReceiptColumns, StageName, Stated, StatusColumns
from sapflow.planner.validation.references import repeats


def reporting_problems(plan: Plan) -> Iterator[Problem]:
    used = [key for key, there in (("flow", plan.flow.stages), ("tables", any(dict(plan.tables).values()))) if there]
    if not plan.design:
        message = "The key `design` is missing. Add it, with the `cluster` column and the `arm`."
        yield from (Problem(message, (key,), undeclared=("design",)) for key in used)
    elif plan.design.period or not plan.design.kind.switches:  # The lack of periods is a fault of its own.
        yield from _flow(plan)
        yield from _tables(plan)


def _flow(plan: Plan) -> Iterator[Problem]:
    counted = {(level, stage) for level, stage, _ in plan.flow.from_columns()}
    for level, stage, columns in plan.flow.from_columns():
        yield from _stage(plan, level, stage, ("flow", level, stage))
        yield from _columns(plan, level, stage, columns)
    for level, stage, counts in plan.flow.from_counts():
        where = ("flow", "stated", level, stage)
        if (level, stage) in counted:
            yield Problem(f"`flow.{level}.{stage}` counts this stage from the data. Keep one of the two.", where)
        yield from _stage(plan, level, stage, where)
        yield from _counts(plan, stage, counts, where)
    yield from _totals(plan, "clusters")
    yield from _totals(plan, "participants")


def _stage(plan: Plan, level: Level, stage: StageName, where: Where) -> Iterator[Problem]:
    unclustered = plan.design and not plan.design.kind.control_is_clustered
    if unclustered and (level == "clusters" or stage == "recruitment"):
        yield Problem("With clustering in one arm, it is participants who are randomised. Remove this stage.", where)
    elif stage == "recruitment" and level == "clusters":
        yield Problem("Clusters are recruited before they are randomised. Use `screening`.", where)
    elif stage == "recruitment" and (level, "screening") in plan.flow.stages:
        message = "Use `screening` if participants were sought before randomisation, or else `recruitment`; not both."
        yield Problem(message, where)


def _columns(plan: Plan, level: Level, stage: StageName, columns: StatusColumns) -> Iterator[Problem]:
    where = ("flow", level, stage)
    if level == "participants" and any(each.trials for each in plan.outcomes.values()):
        yield Problem("With `trials`, a row is not one participant. Give counts under `flow.stated`.", where)
    if stage in ("screening", "recruitment") and not plan.data.where:
        message = "This counts whom `data.where` leaves out, and the plan has none. Add it, or use `flow.stated`."
        yield Problem(message, where)
    for labels, column in (("labels", "status"), ("reason_labels", "reason")):
        if getattr(columns, labels) and not getattr(columns, column):
            yield Problem(f"`{labels}` needs the column `{column}`. Add that, or remove this.", (*where, labels))
    if isinstance(columns, ReceiptColumns):
        if (columns.received is None) == (columns.received_by_arm is None):
            yield Problem("Give either `received` or `received_by_arm`.", where)
        elif columns.received_by_arm and given(plan.design).kind.switches:
            yield Problem("Where clusters switch, they have no one arm. Use `received`.", (*where, "received_by_arm"))
        else:
            for arm in columns.received_by_arm or ():
                yield from _group(plan, arm, (*where, "received_by_arm", arm))


def _groups(plan: Plan) -> Sequence[str]:
    """What clusters are randomised to: the arms, or the sequences that the plan states."""
    design = given(plan.design)
    return given(design.period).schedule or () if design.kind.switches else plan.arm.names


def _group(plan: Plan, name: str, where: Where) -> Iterator[Problem]:
    if name not in _groups(plan):
        what = "a sequence of the schedule, in quotation marks" if given(plan.design).kind.switches else "an arm"
        yield Problem(f"`{name}` is not {what}. {advice(name, _groups(plan))}", where)


def _counts(plan: Plan, stage: StageName, counts: dict[str | None, Stated], where: Where) -> Iterator[Problem]:
    noun = given(plan.design).randomised_to
    if stage != "screening" and not _groups(plan):
        yield Problem("Where clusters switch, counts are by sequence. Add `design.period.schedule`.", where)
        return
    for arm, each in counts.items():
        place = (*where, arm) if arm else where
        if arm:
            yield from _group(plan, arm, place)
        if each.continuing < 0:
            yield Problem(f"{-each.continuing:,} more are excluded than were assessed. Correct the counts.", place)
    if stage in ("recruitment", "follow_up") and (absent := [arm for arm in _groups(plan) if arm not in counts]):
        yield Problem(f"Every {noun} needs its counts. Add: {', '.join(absent)}.", where)


def _totals(plan: Plan, level: Level) -> Iterator[Problem]:
    """Each stated stage implies how many took part, in an arm or in all. They must agree."""
    first: dict[str | None, tuple[StageName, int]] = {}
    for stage, counts in ((stage, counts) for own, stage, counts in plan.flow.from_counts() if own == level):
        totals = {arm: each.in_trial for arm, each in counts.items()}
        if set(totals) == set(_groups(plan)) and first.get(None, ("",))[0] == "screening":
            totals[None] = sum(totals.values())
        for arm, total in totals.items():
            earlier, expected = first.setdefault(arm, (stage, total))
            if total != expected:
                among = f"{given(plan.design).randomised_to} `{arm}`" if arm else "all"
                message = (
                    f"These counts add up to {total:,} {level} in {among}, but those of "
                    f"`{earlier}` give {expected:,}. Correct one of them."
                )
                yield Problem(message, ("flow", "stated", level, stage, *filter(None, [arm])))


def _tables(plan: Plan) -> Iterator[Problem]:
    tables = plan.tables
    for key, section in (("uptake", "covariates"), ("harms", "outcomes")):
        yield from repeats(getattr(tables, key), ("tables", key))
        for index, name in enumerate(getattr(tables, key)):
            where = ("tables", key, index)
            if name not in getattr(plan, section):
                yield _undeclared(plan, section, name, where)
            elif key == "harms" and plan.outcomes[name].type not in ("binary", "count"):
                yield Problem(f"A harm is binary or a count. Derive such an outcome from `{name}`.", where)
            elif key == "uptake" and plan.covariates[name].measured == "baseline":
                yield Problem(f"Uptake follows randomisation. Give `{name}` `measured: after_randomisation`.", where)
    if tables.harms_in and tables.harms_in not in plan.populations:
        yield _undeclared(plan, "populations", tables.harms_in, ("tables", "harms_in"))
    elif tables.harms_in and not tables.harms:
        yield Problem("`harms_in` needs `harms`. Add that, or remove this.", ("tables", "harms_in"))


def _undeclared(plan: Plan, section: str, name: str, where: Where) -> Problem:
    message = f"`{name}` is not declared under `{section}`. {advice(name, list(getattr(plan, section)))}"
    return Problem(message, where, undeclared=(section, name))
