"""Results as files."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sapflow.errors import SapflowError
from sapflow.results.analyses import EstimateResult
from sapflow.results.record import Results
from sapflow.spreadsheet import csv_bytes

_COLUMNS = (
    *("kind", "name", "subgroup", "estimand", "role", "method", "scale", "alignment", "registration", "status"),
    *("estimate", "se", "df", "ci_low", "ci_high", "statistic", "p_value", "clusters", "participants"),
    *("fallback", "reason", "blind"),
)


def results_json(results: Results) -> bytes:
    return (json.dumps(results.model_dump(mode="json"), indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode(
        errors="backslashreplace"
    )


def results_csv(results: Results) -> bytes:
    """A row for each estimator, subgroup, companion and diagnostic."""
    rows = (row | {"blind": str(results.blind).lower()} for row in _rows(results))
    return csv_bytes([_COLUMNS, *([row.get(column) for column in _COLUMNS] for row in rows)])


def _row(kind: str, name: str, result: EstimateResult) -> dict[str, Any]:
    return dict(result) | {"kind": kind, "name": name, "fallback": result.fallback and result.fallback.estimator}


def _rows(results: Results) -> Iterator[dict[str, Any]]:
    for name, result in results.estimates.items():
        yield _row("estimator", name, result)
    for name, result in results.estimates.items():
        for covariate, subgroups in result.subgroups.items():
            for level in subgroups.levels:
                yield _row("subgroup", name, result) | dict(level) | {"subgroup": f"{covariate} = {level.level}"}
            for level in subgroups.differences or ():
                against = f"{covariate} = {level.level} against {subgroups.levels[0].level}"
                yield _row("subgroup_difference", name, result) | dict(level) | {"subgroup": against}
            yield dict(subgroups.interaction) | {"kind": "interaction", "name": name, "subgroup": covariate}
    for name, result in results.estimates.items():
        if result.second_effect:
            yield _row("second_effect", name, result) | dict(result.second_effect)
    for name, companion in results.companions.items():
        yield _row("companion", name, companion) | {"registration": "not_pre_specified"}
    for name, test in results.diagnostics.items():
        yield dict(test) | {"kind": "diagnostic", "name": name, "method": test.test}


def read_results(path: Path) -> Results:
    """`path` is results.json, or its folder."""
    path = path / "results.json" if path.is_dir() else path
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        fix = "Give the folder that `run` wrote, which by default is `results`, beside the plan."
        raise SapflowError(f"{path}: cannot read the results: {error.strerror}. {fix}") from None
    except (ValueError, RecursionError) as error:
        raise SapflowError(f"{path}: this is not JSON ({error}). Give the results.json that a run wrote.") from None
    if not isinstance(stored, dict) or "format" not in stored:
        raise SapflowError(f"{path}: these are not sapflow's results. Give the results.json that a run wrote.")
    if stored["format"] != 1:
        raise SapflowError(f"{path}: these results have format {stored['format']}. Upgrade sapflow to read them.")
    try:
        return Results.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise SapflowError(
            f"{path}: {where}: {first['msg']}. The file is damaged, or from a later release: run again, or upgrade."
        ) from None
