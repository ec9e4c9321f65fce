"""Writes trial.csv: SIMULATED data, in which no row is a real patient.

The shape is that of the RESTORE trial as Kahan et al. describe it: 31 intensive care units of 12 to 272 children,
2,449 in all, and a rare event. The odds ratio is 1.15 in units of under 100 children and 2.3 in the seven larger
ones, so cluster size is informative. Of the first few seeds, this one gives risks near those of the real trial.
"""

from pathlib import Path

import numpy as np
import pandas as pd

CONTROL_SIZES = [12, 22, 29, 35, 41, 47, 54, 60, 68, 77, 91, 132, 187, 272]
PROTOCOL_SIZES = [15, 19, 25, 31, 38, 43, 49, 56, 63, 70, 78, 84, 96, 112, 139, 174, 230]
CONTROL_RISK = 0.045
BETWEEN_UNIT_SD = 0.3  # on the log odds scale


def simulate(seed: int = 8) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(CONTROL_SIZES) + len(PROTOCOL_SIZES))
    size = np.array(CONTROL_SIZES + PROTOCOL_SIZES)[order]
    protocol = order >= len(CONTROL_SIZES)
    log_odds = np.log(CONTROL_RISK / (1 - CONTROL_RISK)) + rng.normal(0, BETWEEN_UNIT_SD, len(size))
    log_odds += protocol * np.log(np.where(size < 100, 1.15, 2.3))
    teaching = rng.random(len(size)) < np.where(size < 100, 0.4, 0.8)

    unit = np.repeat(np.arange(len(size)), size)
    age = np.minimum(rng.gamma(0.9, 4.5, len(unit)) + 0.1, 17.9)
    risk = 1 / (1 + np.exp(-(log_odds[unit] - 0.05 * (age - 4))))
    children = pd.DataFrame(
        {
            "child": np.arange(1, len(unit) + 1),
            "unit": [f"U{number + 1:02}" for number in unit],
            "arm": np.where(protocol[unit], "protocol", "usual"),
            "teaching": np.where(teaching[unit], "yes", "no"),
            "age": age.round(1),
            "sex": rng.choice(["female", "male"], len(unit), p=[0.45, 0.55]),
            "stridor": np.where(rng.random(len(unit)) < risk, "yes", "no"),
        }
    )
    return {"trial.csv": children}


if __name__ == "__main__":
    for name, table in simulate().items():
        table.to_csv(Path(__file__).with_name(name), index=False, lineterminator="\n")
