"""Work out sample size or power."""

import os
from pathlib import Path

from sapflow.checks.review import settle
from sapflow.checks.rules import sample_size
from sapflow.errors import PlanError
from sapflow.output import publish
from sapflow.planner.resolve import read_plan
from sapflow.results.sample_size import PowerResult
from sapflow.sample_size.solving import solve, solved_findings


def power(plan: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None) -> PowerResult:
    """Solve a plan's `sample_size` block, and write the table and the plots into the folder `out` if that is given."""
    resolved = read_plan(Path(plan))
    if resolved.plan.sample_size is None:
        raise PlanError(
            f"{plan}: there is no `sample_size` block. Add one, such as:\n"
            "  sample_size: {effect: 0.25, sd: 1, icc: 0.02, cluster_size: 30, power: 0.9}"
        )
    result = solve(resolved.plan)
    findings = [*sample_size.check(resolved), *solved_findings(resolved.plan, result)]
    result = result.model_copy(update={"findings": settle(resolved, findings)})
    if out is not None:
        from sapflow.report.power.files import NAMES, power_files

        publish(Path(out), power_files(result), replaces=NAMES, protect=[resolved.source.path])
    return result
