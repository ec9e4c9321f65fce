"""Run a plan on simulated trials."""

import logging
import os
from numbers import Integral
from pathlib import Path

from sapflow.errors import PlanError, SapflowError
from sapflow.output import publish
from sapflow.plan.schema.simulation import MOST_REPLICATES
from sapflow.planner.resolve import read_plan
from sapflow.results.record import Results
from sapflow.results.storage import read_results
from sapflow.simulation.records import SimulationResult
from sapflow.simulation.study import Study
from sapflow.simulation.workers import MOST_JOBS

_log = logging.getLogger("sapflow")


def simulate(
    plan: str | os.PathLike[str],
    *,
    replicates: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    like: str | os.PathLike[str] | Results | None = None,
) -> SimulationResult:
    """Measure the bias, coverage and power of a plan's estimators in each of its scenarios.

    The replicates run in `jobs` local processes, or on the Dask cluster at the address `scheduler`, with the same
    results. With a folder `out`, the tables and plots are written there, and an interrupted call resumes from there.
    With `like`, which is a run's results, their file or its folder, the scenarios imitate that trial.
    """
    _check_options(replicates, jobs, scheduler)
    resolved, folder = read_plan(Path(plan)), None if out is None else Path(out)
    results = like if like is None or isinstance(like, Results) else read_results(Path(like))
    try:
        study = Study(resolved, replicates and int(replicates), folder, results)
    except PlanError as error:
        raise PlanError(f"{plan}: {error}") from None
    if study.finished:
        _log.warning(f"Resuming, with {study.finished:,} simulated trials already done.")
    for other in study.journal.others() if study.journal else ():
        _log.warning(f"{other} is the unfinished work of another plan or version, so it is not used.")
    result = study.run(int(jobs), scheduler)
    if folder is not None and study.journal:
        from sapflow.report.simulation.files import FIGURES, simulation_files

        publish(folder, simulation_files(result), replaces=[FIGURES], protect=[resolved.source.path])
        study.journal.remove()
    return result


def _check_options(replicates: int | None, jobs: int, scheduler: str | None) -> None:
    for name, value, least, most in (("replicates", replicates, 2, MOST_REPLICATES), ("jobs", jobs, 1, MOST_JOBS)):
        if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
            raise SapflowError(f"`{name}` is {value!r}. Give a whole number from {least} to {most:,}.")
    if scheduler is not None and not scheduler.strip():
        raise SapflowError("The scheduler's address is empty. Give one, such as tcp://HOST:8786, or leave it out.")
    if scheduler is not None and jobs != 1:
        raise SapflowError("A scheduler has its own workers. Give either `jobs` or `scheduler`.")
