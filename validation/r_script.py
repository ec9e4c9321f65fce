"""Exports plans, runs the scripts in R, and compares their estimates with sapflow's.

    python -m validation.r_script [PLAN...]

It fails if any estimator is reproduced wrongly, or if under 90% are reproduced.
"""

import csv
import math
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import sapflow
from sapflow.api.export import export_to_r
from sapflow.vocabulary.measures import MEASURES
from validation.common import JOBS, plans_named

TOLERANCE = 0.01  # of a standard error


def compared(plan: Path) -> Iterator[tuple[str, str]]:
    """For each estimator to which sapflow gives a result: reproduced, empty or WRONG, and a line about it."""
    try:
        ours = {name: each for name, each in sapflow.run(plan).estimates.items() if each.status == "ok"}
    except sapflow.SapflowError:
        return
    theirs, messages = _from_r(plan)
    for name, result in ours.items():
        row = theirs.get(name)
        if not (row and row["estimate"]):
            yield "empty", f"{name}: {next((each for each in messages if f' {name}: ' in each), messages[-1])}"
            continue
        link = math.log if MEASURES[result.scale].is_ratio else float
        gap = max(abs(link(float(row["estimate"])) - link(result.estimate)), abs(float(row["se"]) - result.se))
        numbers = f"{name}: {result.estimate:.6g} ({result.se:.6g}), and in R {row['estimate']} ({row['se']})"
        yield "reproduced" if gap <= TOLERANCE * result.se else "WRONG", numbers


def _from_r(plan: Path) -> tuple[dict[str, dict[str, str]], list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        try:
            script, left_empty = export_to_r(plan, Path(folder))
        except sapflow.SapflowError as error:
            return {}, [str(error)]
        ran = subprocess.run(["Rscript", script.name], cwd=folder, capture_output=True, text=True, check=False)
        messages = [*(f" {name}: not expressed" for name in left_empty), *ran.stderr.splitlines()]
        if ran.returncode:
            return {}, [" ".join(messages[-4:])]
        with script.with_name("estimates.csv").open(encoding="utf-8") as file:
            return {row["estimator"]: row for row in csv.DictReader(file)}, messages


def _all_of(plan: Path) -> list[tuple[str, str]]:
    return list(compared(plan))


def main() -> int:
    plans, total = plans_named(sys.argv[1:]), Counter[str]()
    with ProcessPoolExecutor(JOBS) as pool:
        for plan, found in zip(plans, pool.map(_all_of, plans), strict=True):
            total += (count := Counter(verdict for verdict, _ in found))
            print(f"{plan}: {count['reproduced']} of {len(found)} reproduced", flush=True)
            print("".join(f"  {verdict}: {line}\n" for verdict, line in found if verdict != "reproduced"), end="")
    print(f"{total['reproduced']} of {total.total()} reproduced, {total['empty']} left empty, {total['WRONG']} wrong.")
    return int(total["WRONG"] > 0 or total["reproduced"] < 0.9 * total.total())


if __name__ == "__main__":
    sys.exit(main())
