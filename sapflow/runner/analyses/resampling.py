"""What is recorded and said of the bootstrap, and of a randomisation test that refits the estimator."""

from collections.abc import Iterator
from typing import Any

from sapflow.results.analyses import Bootstrap, Caution, RandomisationInference
from sapflow.stats.effects.repeated import Failures
from sapflow.stats.inference.bootstrap import Bootstrapped
from sapflow.stats.inference.randomisation_estimator import EstimatorTest
from sapflow.stats.inference.scales import natural
from sapflow.vocabulary.measures import Scale

_SHORTFALL = 0.4  # of alpha: a 95% interval that covers less than 93%


def bootstrap_record(value: Any) -> Bootstrap | None:
    if not isinstance(value, Bootstrapped):
        return None
    return Bootstrap(resamples=value.failures.among, failed=value.failures.count)


def randomisation_record(test: EstimatorTest, scale: Scale) -> RandomisationInference:
    return RandomisationInference(
        estimate=natural(test.estimate, scale),
        p_value=test.p_value,
        statistic="the estimator itself, refitted for each allocation",
        exact=test.exact,
        allocations=test.failures.among,
        failed=test.failures.count,
    )


def resampling_cautions(value: Any, alpha: float) -> Iterator[Caution]:
    if isinstance(value, EstimatorTest):
        yield from _failed(value.failures, "allocations", "The randomisation test is over the others.")
    if isinstance(value, Bootstrapped):
        consequence = "The interval is from the others, and is too narrow if those that failed are the most extreme."
        yield from _failed(value.failures, "resamples", consequence)
        yield from _narrow(value, alpha)


def _failed(failures: Failures, what: str, consequence: str) -> Iterator[Caution]:
    if failures.count:
        message = f"{failures.count:,} of {failures.among:,} {what} could not be analysed. {consequence}"
        yield Caution(kind="failed_refits", message=f"{message} In the first: {failures.reason}")


def _narrow(value: Bootstrapped, alpha: float) -> Iterator[Caution]:
    groups, coverage = value.draws.groups, value.draws.coverage(alpha)
    found = []
    if coverage < 1 - alpha * (1 + _SHORTFALL):
        within = f" within {len(groups)} groups" * (len(groups) > 1)
        found.append(
            f"With {groups.sum()} independent units drawn{within}, a percentile interval is too narrow: even for "
            f"like units it covers about {coverage:.0%}, not {100 * (1 - alpha):g}%."
        )
    if alone := int((groups == 1).sum()):
        found.append(f"In {alone} of the groups there is only one unit to draw, so its variation is left out.")
    if found:
        yield Caution(kind="narrow_bootstrap", message=" ".join(found))
