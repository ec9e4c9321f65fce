"""Writes homes.csv and residents.csv: SIMULATED data, in which no row is a real resident.

Thirty-six care homes are matched in twelve triples, and one home of each triple goes to each arm. One home recruits
nobody. Exercise classes improve mobility, more so in small homes; a video does nearly as well. Residents who were less
mobile at baseline are more often lost to follow-up, so outcomes are missing at random.
"""

from pathlib import Path

import numpy as np
import pandas as pd

TRIPLES = 12
ARMS = ["usual", "classes", "video"]


def expit(x):
    return 1 / (1 + np.exp(-x))


def yes_no(happened):
    return np.where(happened, "yes", "no")


def simulate(seed: int = 1) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    triple = np.repeat(np.arange(TRIPLES), len(ARMS))
    arm = np.concatenate([rng.permutation(ARMS) for _ in range(TRIPLES)])
    size = np.maximum(8, rng.poisson(rng.gamma(5, 7, TRIPLES)[triple]))
    size[np.flatnonzero(arm == "video")[-1]] = 0
    homes = pd.DataFrame(
        {
            "home": [f"H{number + 1:02}" for number in range(len(arm))],
            "triple": [f"T{number + 1:02}" for number in triple],
            "arm": arm,
            "setting": np.where(triple % 2, "nursing", "residential"),
        }
    )
    home_effect = rng.normal(0, 2, TRIPLES)[triple] + rng.normal(0, 1.5, len(arm))
    benefit = np.select([arm == "classes", arm == "video"], [4.0, 3.2]) * (1.35 - size / 100)

    home = np.repeat(np.arange(len(arm)), size)
    count, active = len(home), arm[home] != "usual"
    age = rng.normal(84, 6, count).clip(65, 104).round()
    before = (rng.normal(50, 12, count) - 0.4 * (age - 84)).clip(0, 100).round()
    attended = active & (rng.random(count) < expit(1.5 + 0.04 * (before - 50)))
    gain = benefit[home] * np.where(attended, 1.15, 0.3)
    after = (8 + 0.8 * before + home_effect[home] + gain + rng.normal(0, 7, count)).clip(0, 100).round()
    followed = rng.random(count) < expit(2.3 - 0.4 * active + 0.05 * (before - 50))
    years = rng.uniform(0.4, 1, count).round(2)
    falls = rng.poisson(years * np.exp(0.4 - 0.02 * (before - 50) - 0.05 * home_effect[home] - 0.07 * gain))
    residents = pd.DataFrame(
        {
            "resident": np.arange(1, count + 1),
            "home": homes["home"].to_numpy()[home],
            "age": age,
            "dementia": yes_no(rng.random(count) < 0.45),
            "mobility_0": before,
            "bmi": np.where(rng.random(count) < 0.08, np.nan, rng.normal(25, 4, count).round(1)),
            "adhered": yes_no(attended | ~active),
            "mobility_12": np.where(followed, after, np.nan),
            "falls": falls,
            "years": years,
            "fracture": yes_no(rng.random(count) < 0.02 + 0.025 * falls),
            "admitted": yes_no(rng.random(count) < 0.12 + 0.03 * falls),
        }
    )
    return {"homes.csv": homes, "residents.csv": residents}


if __name__ == "__main__":
    for name, table in simulate().items():
        table.to_csv(Path(__file__).with_name(name), index=False, float_format="%g", lineterminator="\n")
