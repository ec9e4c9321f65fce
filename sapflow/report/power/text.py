"""A sample size calculation, for a terminal."""

from sapflow.report.content import Column, row
from sapflow.report.numbers import ABSENT, brief, fixed, percent, stated
from sapflow.report.terminal.layout import columns_of_text, paragraph
from sapflow.results.sample_size import PowerResult, PowerRow
from sapflow.sample_size.words import HEADINGS, answer_keys, remedy

_DETECTABLE = ("effect", "intervention_risk", "intervention_rate")


def power_text(result: PowerResult) -> str:
    answers = answer_keys(result) + [key for key in ("cv", "gini") if any(getattr(each, key) for each in result.rows)]
    keys = list(dict.fromkeys([*result.varied, *answers, "design_effect", "power"]))
    columns = [*(Column(HEADINGS[key], numeric=True) for key in keys), Column("")]
    rows = [
        row(
            *(_number(each, key, key in result.varied) for key in keys),
            "" if each.reachable else f"Not reachable. {remedy(each)}",
        )
        for each in result.rows
    ]
    sentence = (result.planned or result.rows[0]).sentence
    words = [result.title, sentence if len(rows) == 1 else f"For example: {sentence}", result.method]
    title, *rest = map(paragraph, words)
    tables = [columns_of_text(columns, rows)]
    if schedule := (result.planned or result.rows[0]).schedule:
        heading = [Column("Sequence", numeric=True), Column("Periods (0 control, 1 intervention, . not observed)")]
        tables.append(columns_of_text(heading, [row(str(n), " ".join(each)) for n, each in enumerate(schedule, 1)]))
    return "\n\n".join([title, *tables, *rest])


def _number(point: PowerRow, key: str, given: bool) -> str:
    value = getattr(point, key)
    if value is None:
        return ABSENT
    if key in ("power", "target_power"):
        return percent(value)
    if given:
        return stated(value)
    if key in _DETECTABLE:
        return brief(value, 4)
    return brief(value) if isinstance(value, int) else fixed(value, 1 if key == "cluster_size" else 2)
