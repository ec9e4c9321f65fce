"""Each estimator's bias, coverage and rejection rate in each scenario, and each diagnostic's rejection rate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sapflow.report.content import Figure
from sapflow.report.figures.axes import REFERENCE, ticks, titles
from sapflow.report.figures.drawing import INK, MUTED, Drawing, Series
from sapflow.report.figures.text import shortened
from sapflow.simulation.records import EstimatorPerformance, Measure, SimulationResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_LABELS = 130.0  # the width left for names
_Z = 1.96

Points = Mapping[str, Mapping[str, Measure | None]]  # by scenario, then by estimator or diagnostic


@dataclass(frozen=True)
class _Plot:
    name: str
    axis: str
    caption: str
    points: Points
    reference: float
    rates: bool = True

    def interval(self, measure: Measure) -> list[float]:
        ends = [measure.value + side * _Z * measure.mcse for side in (-1, 1)]
        return [min(max(end, 0), 1) for end in ends] if self.rates else ends


def simulation_figures(result: SimulationResult) -> Iterator[Figure]:
    estimators = {name: each.estimators for name, each in result.scenarios.items()}
    bias = {name: {key: _relative_bias(one) for key, one in each.items()} for name, each in estimators.items()}
    coverage = {name: {key: one.coverage for key, one in each.items()} for name, each in estimators.items()}
    rejection = {name: {key: one.rejection for key, one in each.items()} for name, each in estimators.items()}
    tests = {
        name: {key: one.rejection for key, one in each.diagnostics.items()} for name, each in result.scenarios.items()
    }
    for plot in (
        _Plot("bias", "Bias, in empirical standard errors", "Bias of each estimator for its estimand", bias, 0, False),
        _Plot("coverage", "Coverage, %", "Coverage of each estimator's interval", coverage, 1 - result.alpha),
        _Plot("rejection", "Rejection, %", "Power, or type I error, of each estimator", rejection, result.alpha),
        _Plot("diagnostics", "Rejection, %", "How often each test of cluster size rejects", tests, result.alpha),
    ):
        if any(any(each.values()) for each in plot.points.values()):
            caption = f"{plot.caption}, by scenario. Bars are 95% Monte Carlo intervals; the dashed line is nominal."
            yield Figure(plot.name, caption, f"{plot.caption}. The tables give the values.", _draw(plot))


def _relative_bias(performance: EstimatorPerformance) -> Measure | None:
    bias, spread = performance.bias, performance.empirical_se
    if not (bias and spread and spread.value):
        return None
    return Measure(value=bias.value / spread.value, mcse=bias.mcse / spread.value)


def _draw(plot: _Plot) -> Drawing:
    names = list(dict.fromkeys(name for each in plot.points.values() for name, one in each.items() if one))
    keys = [replace(Series.nth(position, name), line="none") for position, name in enumerate(plot.points)]

    def paint(figure: "Canvas") -> None:
        axes = figure.subplots()
        for position, (key, each) in enumerate(zip(keys, plot.points.values(), strict=True), 1):
            found = {
                line + position / (len(keys) + 1): one for line, name in enumerate(names) if (one := each.get(name))
            }
            ends = [plot.interval(one) for one in found.values()]
            axes.hlines(list(found), [low for low, _ in ends], [high for _, high in ends], key.colour, linewidth=0.8)
            axes.plot([one.value for one in found.values()], list(found), **key.look())
        axes.axvline(plot.reference, color=MUTED, **REFERENCE)
        # Grid lines part the rows, and each name lies between two.
        axes.set(ylim=(len(names), 0), yticks=range(len(names)), yticklabels=[])
        axes.set_yticks(
            [line + 0.5 for line in range(len(names))],
            [shortened(name, _LABELS) for name in names],
            minor=True,
            color=INK,
        )
        ticks(axes.xaxis, factor=100 if plot.rates else 1)
        titles(axes, x=plot.axis)

    return Drawing(paint, 32 + len(names) * max(22, 6 * len(keys) + 6), keys)
