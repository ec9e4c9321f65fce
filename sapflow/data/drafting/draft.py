"""A commented draft plan for a table. It never guesses the estimand: choosing that is the point of a plan."""

import re
from collections.abc import Iterable, Iterator

from sapflow.data.drafting.columns import Guess
from sapflow.data.drafting.questions import Ask
from sapflow.data.drafting.roles import Roles, guess_roles
from sapflow.data.readers.table import Table
from sapflow.plan.schema.variables import CLUSTER_SIZE

_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*|0|[1-9][0-9]*")
_YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}  # which other programs read otherwise

_OPENING = """\
# Made from the columns of the data. Read each line marked GUESS or CHECK, and fill in each marked CHOOSE.
sapflow: 1
draft: true  # Remove this line when you have checked the rest. Until then, reports are marked and `lock` refuses.
title: Untitled trial  # Give the trial's title.
"""
_ESTIMAND_KEYS = {
    "effect": "marginal (the arms as wholes) or cluster_specific (within clusters, then averaged)",
    "average": "participant (each participant counts equally) or cluster (each cluster does)",
    "scale": "difference, ratio or odds_ratio",
}
_ESTIMATORS = """\
estimators:
  # iee suits a marginal effect, and cluster_summary a cluster-specific one. `sapflow check` says whether it does.
  primary:
    estimand: main
    method: {method}
    # adjust: []  # Covariates from above; include any that randomisation was stratified by.
"""
_DURATION_HINTS = {
    "count": "if {0} is the person-time, add `exposure: {0}` above, to compare rates.",
    "binary": "if {0} is the time to this event or to censoring, write `type: time_to_event, time: {0}` above.",
}
_MOST_RIVALS = 5


def draft_plan(table: Table, path: str, ask: Ask | None = None) -> str:
    """`path` is the data file, as seen from the plan."""
    roles = guess_roles(table, ask)
    blocks = (_data(table, path, roles), _design(roles), _variables(roles), _estimand(roles))
    summaries = roles.estimand.get("effect") == "cluster_specific" and not roles.period
    estimators = _ESTIMATORS.format(method="cluster_summary" if summaries else "iee")
    return "\n".join([_OPENING, *("\n".join(lines) + "\n" for lines in blocks), estimators])


def scalar(text: str) -> str:
    """As YAML on one line, safe in a value, a key or a comment."""
    if _PLAIN.fullmatch(text) and text.casefold() not in _YAML_WORDS:
        return text
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in escaped) + '"'


def _listed(values: Iterable[str]) -> str:
    """One value as it is, and several as a list."""
    scalars = [scalar(value) for value in values]
    return f"[{', '.join(scalars)}]" if scalars[1:] else "".join(scalars)


def _line(roles: Roles, role: str, key: str, values: Iterable[str], meaning: str) -> str:
    """A key, marked by how sure its value is, with the other columns that could take its place."""
    if not (value := _listed(values)):
        return f"{key}:  # CHOOSE: {meaning}"
    if role in roles.answered:
        return f"{key}: {value}"
    return f"{key}: {value}  # GUESS: {meaning}{_rivals(roles, role, ' It could also be')}"


def _rivals(roles: Roles, role: str, opening: str) -> str:
    names = [scalar(guess.name) for guess in roles.rivals.get(role, ())[:_MOST_RIVALS]]
    return f"{opening}: {', '.join(names)}" if names else ""


def _data(table: Table, path: str, roles: Roles) -> Iterator[str]:
    yield from ("data:", f"  path: {scalar(path)}")
    yield from (
        f"  {key}: {scalar(table.detected[key])}  # GUESS" for key in ("sheet", "object") if key in table.detected
    )
    if roles.id:
        columns = (each.name for each in roles.id)
        yield _line(roles, "id", "  id", columns, "the participant's id, which is checked for repeats.")
    yield "  # missing: [-99]  # Any codes for a missing value."


def _design(roles: Roles) -> Iterator[str]:
    cluster, arm = ([guess.name] if guess else [] for guess in (roles.cluster, roles.arm))
    yield "design:"
    if roles.type != "parallel":
        yield f"  type: {roles.type}  # GUESS: clusters change condition from one period to another."
    yield _line(roles, "cluster", "  cluster", cluster, "the column of the units that were randomised.")
    yield "  arm:"
    yield _line(roles, "arm", "    column", arm, "the column of the arm.")
    if lone := roles.lone_arm:
        yield f"    # CHECK: {scalar(lone.name)} is always {scalar(lone.levels[0])}. Does the file hold only one arm?"
    if roles.arm_varies:
        yield "    # CHECK: the arm varies within some clusters. `sapflow check --data` names them."
    yield _line(roles, "control", "    control", roles.arms[:1], "if the arms are swapped, every effect is reversed.")
    yield _line(roles, "control", "    intervention", roles.arms[1:], "the intervention arm, or a list of them.")
    yield from _period(roles)
    yield "  randomisation:"
    yield "    scheme: simple  # GUESS: or stratified or matched_pairs, with `strata`; or constrained, with `space`."
    if roles.stratum:
        yield (
            "    # CHECK: if randomisation was stratified or matched, say so above, and use this line and its "
            "covariate."
        )
        yield f"    # strata: [{scalar(_key(roles.stratum))}]"
    yield "    # probability: 0.5  # Of the intervention."


def _period(roles: Roles) -> Iterator[str]:
    if roles.period is None:
        if note := _rivals(roles, "period", "# If the trial was measured more than once, add `period`. It could be"):
            yield note
        return
    sampling = "cohort" if roles.cohort else "cross_sectional"
    yield "  period:"
    yield _line(roles, "period", "    column", [roles.period.name], "that the trial was measured more than once.")
    yield _line(roles, "levels", "    levels", roles.periods, "the periods, in time order.")
    yield f"    sampling: {sampling}  # GUESS: cohort (the same people each time) or cross_sectional (new people)."
    if roles.type != "parallel" or roles.baseline is False:
        return
    meaning = "the periods before anybody was treated. Remove this line if there were none."
    yield _line(roles, "baseline", "    baseline", roles.periods[:1], meaning)


def _variables(roles: Roles) -> Iterator[str]:
    yield "outcomes:  # The type is continuous, binary, count, ordinal or time_to_event."
    if outcome := roles.outcome:
        guessed = "that this is the outcome, and its type." + _rivals(roles, "outcome", " It could also be")
        entry = _entry(outcome, f"type: {outcome.outcome_type}")
        yield f"  {entry}  # GUESS: {'its type.' if 'outcome' in roles.answered else guessed}"
        if roles.duration and (hint := _DURATION_HINTS.get(outcome.outcome_type or "")):
            yield f"  # CHECK: {hint.format(scalar(roles.duration.name))}"
    yield ""
    yield "covariates:  # GUESS: the other columns. Remove the # from those that you need, or move them to `outcomes`."
    for guess in roles.others:
        level = "cluster" if roles.is_of_clusters(guess) else "participant"
        if guess.type:
            yield f"  # {_entry(guess, f'type: {guess.type}, level: {level}')}"
    if untyped := [scalar(guess.name) for guess in roles.others if not guess.type]:
        yield f"# Free text, dates, or numbers that cannot be read as they are: {', '.join(untyped)}"


def _estimand(roles: Roles) -> Iterator[str]:
    outcome = scalar(_key(roles.outcome)) if roles.outcome else None
    chosen = {**roles.estimand, **({"outcome": outcome} if outcome and "outcome" in roles.answered else {})}
    keys = {"outcome": f"{f'{outcome}, or another' if outcome else 'one'} that you declare above", **_ESTIMAND_KEYS}
    if chosen.keys() < keys.keys():
        yield "# CHOOSE: the question that the trial asks. These four keys have no default."
    yield from ("estimands:", "  main:")
    for key, meaning in keys.items():
        yield f"    {key}: {chosen[key]}" if key in chosen else f"    # {key + ':':9} # {meaning}"
    if roles.arms[2:]:
        yield f"    intervention: {scalar(roles.arms[1])}  # GUESS: add an estimand for each other arm."
    yield "    treatment: The intervention, against control  # Describe both."


def _key(guess: Guess) -> str:
    """A name that the plan reserves, or that YAML cannot hold as a key, gives way to another."""
    return f"{guess.name[:60]} column" if guess.name in (CLUSTER_SIZE, "<<") or len(guess.name) > 60 else guess.name


def _entry(guess: Guess, keys: str) -> str:
    column = f"column: {scalar(guess.name)}, " if _key(guess) != guess.name else ""
    event = f", event: {scalar(guess.event)}" if guess.event else ""
    return f"{scalar(_key(guess))}: {{{column}{keys}{event}}}"
