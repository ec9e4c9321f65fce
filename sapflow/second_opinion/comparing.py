"""Our estimates, standard errors and degrees of freedom, beside those made afresh."""

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from math import inf, isfinite, log, sqrt

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from sapflow.data.trial import Trial
from sapflow.plan.schema.base import given
from sapflow.planner.specifying import specify_estimator
from sapflow.planner.specs import EstimatorSpec, TrialSpec
from sapflow.results.analyses import EstimateResult
from sapflow.results.checking.opinions import Opinion, Quantity
from sapflow.results.record import Results
from sapflow.second_opinion.estimating import Estimate, estimate
from sapflow.second_opinion.regression import Regression
from sapflow.second_opinion.rows import rows_of
from sapflow.second_opinion.scope import NotChecked, require_known
from sapflow.second_opinion.standardising import chance_treated
from sapflow.second_opinion.variances import Reml, bell_mccaffrey, variance
from sapflow.vocabulary.measures import MEASURES
from sapflow.vocabulary.variances import SANDWICHES

# As a share of our standard error, or of our degrees of freedom. statsmodels finds a likelihood's peak less exactly.
TOLERANCE, TOLERANCE_OF_A_SEARCH = 0.0001, 0.005


def second_opinions(plan: TrialSpec, trial: Trial, results: Results) -> list[Opinion]:
    analyses = [
        (name, plan.estimators[each.fallback.estimator if each.fallback else name], each)
        for name, each in results.estimates.items()
    ] + [
        (f"{name} (companion)", specify_estimator(plan.stored, each.estimator), each)
        for name, each in results.companions.items()
    ]
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), threadpool_limits(1):
        return [
            opinion
            for name, estimator, result in tqdm(analyses, "Second opinion", disable=None, leave=False)
            for opinion in _opinions(name, _Afresh(plan, trial, estimator, result))
        ]


class _Afresh:
    def __init__(self, plan: TrialSpec, trial: Trial, estimator: EstimatorSpec, result: EstimateResult) -> None:
        self.plan, self.trial, self.estimator, self.result = plan, trial, estimator, result

    def value(self) -> float:
        if self.result.status != "ok":
            raise NotChecked("it has no result")
        require_known(self.plan, self.estimator, self.result)
        return self._whole.value

    def se(self) -> float:
        if self.estimator.variance not in ("jackknife", "model", "kenward_roger", *SANDWICHES):
            raise NotChecked(f"the second opinion lacks the variance `{self.estimator.variance}`")
        if self.estimator.variance != "jackknife":
            return sqrt(variance(*self._contrast(), self.estimator.variance))
        units, rows = self._whole.units.unique(), self._rows
        refits = [estimate(self.plan, self.estimator, rows[rows["unit"] != unit]).value for unit in units]
        return sqrt((len(units) - 1) * np.var(refits))

    def df(self) -> float:
        seen = self._rows[self._rows["observed"]]
        if one_arm := not self.plan.design.kind.control_is_clustered:  # Only the clusters count.
            seen = seen[seen["arm"] == 1]
        units = len(set(self._whole.units) & set(seen["unit"]))
        terms_are_free = one_arm or self.estimator.unit == "block"
        rules: dict[str, Callable[[], float]] = {
            "normal": lambda: inf,
            "units_minus_one": lambda: units - 1,
            "between_within": lambda: units - (1 if terms_are_free else self._cluster_level_columns()),
            "satterthwaite": lambda: Reml(self._contrast()[0]).satterthwaite_df(self._contrast()[1]),
            "kenward_roger": lambda: Reml(self._contrast()[0]).kenward_roger_df(self._contrast()[1]),
            "bell_mccaffrey": lambda: bell_mccaffrey(*self._contrast()),
        }
        rule = self.estimator.df
        if isinstance(rule, str) and rule not in rules:
            raise NotChecked(f"the second opinion lacks the degrees of freedom `{rule}`")
        return float(rules[rule]() if isinstance(rule, str) else rule)

    @cached_property
    def _rows(self) -> pd.DataFrame:
        rows = rows_of(self.plan, self.trial, self.estimator)
        if self.estimator.working and self.plan.design.period is None:
            return rows.assign(chance_treated=chance_treated(self.plan, self.trial, self.estimator, rows))
        return rows

    @cached_property
    def _whole(self) -> Estimate:
        return estimate(self.plan, self.estimator, self._rows)

    def _contrast(self) -> tuple[Regression, np.ndarray]:
        if self._whole.fit is None or self._whole.contrast is None:
            raise NotChecked("the second opinion has this for a model's coefficient alone")
        return self._whole.fit, self._whole.contrast

    def _cluster_level_columns(self) -> int:
        """The intercept, the arm, and the covariates that vary only between clusters."""
        fit, _ = self._contrast()
        covariates = fit.x.filter(regex="^x[0-9]*:")
        return 2 + int((covariates.groupby(fit.rows["cluster"]).nunique().max() <= 1).sum())


def _opinions(name: str, afresh: _Afresh) -> Iterator[Opinion]:
    result = afresh.result
    tolerance = TOLERANCE_OF_A_SEARCH if afresh.estimator.model == "mixed" else TOLERANCE
    value = _attempt(afresh.value)
    if isinstance(value, str):
        yield Opinion(name, "estimate", result.estimate, reason=value)
        return
    ours, se, df = given(result.estimate), given(result.se), inf if result.df is None else result.df
    ratio = MEASURES[result.scale].is_ratio
    gap = abs(value - (log(ours) if ratio else ours)) / se
    yield Opinion(name, "estimate", ours, float(np.exp(value)) if ratio else value, gap, tolerance)
    others: dict[Quantity, tuple[float, Callable[[], float]]] = {"se": (se, afresh.se), "df": (df, afresh.df)}
    if afresh.estimator.variance == "bootstrap":  # Its interval is of percentiles.
        del others["df"]
    for quantity, (ours, make) in others.items():
        second = _attempt(make)
        if isinstance(second, str):
            yield Opinion(name, quantity, ours, reason=second)
        else:
            yield Opinion(name, quantity, ours, second, 0.0 if second == ours else abs(second / ours - 1), tolerance)


def _attempt(make: Callable[[], float]) -> float | str:
    """A number, or why there is none."""
    try:
        value = make()
    except NotChecked as error:
        return str(error)
    except (np.linalg.LinAlgError, ValueError, ZeroDivisionError) as error:
        return f"statsmodels could not fit it ({error})"
    return value if isfinite(value) or value == inf else "statsmodels gave no finite answer"
