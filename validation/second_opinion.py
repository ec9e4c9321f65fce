"""Runs plans, and asks for a second opinion on each.

    python -m validation.second_opinion [PLAN...]

It fails if any number disagrees.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import sapflow
from sapflow.results.checking.opinions import Opinion
from validation.common import JOBS, plans_named


def opinions(plan: Path) -> list[Opinion]:
    """None for a plan that sapflow refuses."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            sapflow.run(plan, out=folder, formats=["json"])
        except sapflow.SapflowError:
            return []
        return list(sapflow.verify(folder, second_opinion=True).second_opinions or ())


def main() -> int:
    plans, total = plans_named(sys.argv[1:]), Counter[str]()
    with ProcessPoolExecutor(JOBS) as pool:
        for plan, found in zip(plans, pool.map(opinions, plans), strict=True):
            total += (count := Counter(each.verdict for each in found))
            print(f"{plan}: {count['agrees']} of {len(found)} agree", flush=True)
            for each in (each for each in found if each.verdict != "agrees"):
                detail = each.reason or f"{each.ours} against {each.second}"
                print(f"  {each.verdict}: {each.estimator}, {each.quantity}: {detail}")
    print(f"{total['agrees']} numbers agree, {total['disagrees']} disagree, {total['not checked']} are not checked.")
    return int(total["disagrees"] > 0)


if __name__ == "__main__":
    sys.exit(main())
