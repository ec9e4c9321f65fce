import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from sapflow.stats.multiplicity import adjust


@pytest.mark.parametrize("method", ["holm", "bonferroni"])
def test_adjustment_matches_statsmodels(method):
    p_values = [*np.random.default_rng(0).random(8) ** 4, 0.01, 0.01]
    assert adjust(p_values, method) == pytest.approx(multipletests(p_values, method=method)[1])


def test_a_fixed_sequence_carries_its_largest_p_value_forward():
    assert adjust([0.01, 0.001, 0.2, 0.03], "fixed_sequence") == [0.01, 0.01, 0.2, 0.2]


@pytest.mark.parametrize(
    ("method", "expected"),
    [("bonferroni", [0.03, None, 0.06]), ("holm", [0.03, None, 0.04]), ("fixed_sequence", [0.01, None, 1])],
)
def test_a_failed_analysis_stays_in_the_family(method, expected):
    assert adjust([0.01, None, 0.02], method) == pytest.approx(expected)
