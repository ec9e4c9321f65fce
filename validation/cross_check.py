"""Both second opinions on random combinations of outcome, design, method and option, in small simulated trials.

    python -m validation.cross_check [PLANS [SEED]]

The R script is left out where there is no R. It fails if any number disagrees.
"""

import json
import random
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from validation.combinations import trial_of
from validation.grid import LAYOUTS, Case, accepted, base_cases, plan_of
from validation.r_script import compared
from validation.second_opinion import opinions

CASES_IN_A_PLAN = 12
# Neither opinion sees what these add.
_UNSEEN = ("subgroups", "subgroup_model", "randomisation_test", "statistic", "permutations", "resamples", "within")


def drawn(number: int, rng: random.Random) -> list[Case]:
    """The designs take turns."""
    layout = LAYOUTS[number % len(LAYOUTS)]
    bases = [each for each in base_cases() if each.layout is layout and each.analysis.section == "estimators"]
    tried = [
        rng.choice([each for each in base.with_options() if each.option and each.option.key not in _UNSEEN])
        for base in accepted(rng.sample(bases, min(len(bases), 120)))
    ]
    return accepted(tried)[:CASES_IN_A_PLAN]


def verdicts(cases: list[Case]) -> Iterator[tuple[str, str]]:
    """With a line about each."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.yaml")
        trial_of(cases[0].layout).to_csv(plan.with_name("trial.csv"), index=False)
        keys = {"data": {"path": "trial.csv", "id": "id"}, "companions": False}
        plan.write_text(json.dumps(plan_of(cases) | keys), encoding="utf-8")
        for each in opinions(plan):
            numbers = each.reason or f"{each.quantity} {each.ours} against {each.second}"
            yield f"statsmodels {each.verdict}", f"{cases[int(each.estimator[1:])]}: {numbers}"
        for verdict, line in compared(plan) if shutil.which("Rscript") else ():
            name, _, rest = line.partition(":")
            yield f"R {verdict}", f"{cases[int(name[1:])]}:{rest}"


def main(plans: int = 2 * len(LAYOUTS), seed: int = 0) -> int:
    rng, total, faults = random.Random(seed), Counter[str](), ("statsmodels disagrees", "R WRONG")
    for number in range(plans):
        for verdict, line in verdicts(drawn(number, rng)):
            total[verdict] += 1
            if verdict in faults:
                print(f"- {verdict}: {line}", flush=True)
        print(f"After plan {number + 1}: {dict(sorted(total.items()))}", flush=True)
    return int(any(total[each] for each in faults))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
