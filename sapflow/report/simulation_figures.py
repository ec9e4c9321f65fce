"""Each estimator's bias, coverage and rejection rate in each scenario, and each diagnostic's rejection rate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sapflow.report.content import Figure
from sapflow.report.figures.axis import Axis
from sapflow.report.figures.drawing import GRID, Drawing, Pen, wrap
from sapflow.report.figures.panel import Panel, Series, add_legend
from sapflow.runner.simulation.records import EstimatorPerformance, Measure, SimulationResult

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
    measures = [one for each in plot.points.values() for one in each.values() if one]
    ends = [end for one in measures for end in plot.interval(one)]
    x = Axis.around([plot.reference, *ends], plot.axis, factor=100 if plot.rates else 1)
    bottom = 4 + len(names) * max(22, 6 * len(plot.points) + 6)
    drawing = Drawing(height=bottom + 28)
    panel = Panel(drawing, x, Axis(-len(names), 0, ()), _LABELS, 4, drawing.width - 8, bottom)
    for position, name in enumerate(names):
        panel.horizontal(-position, Pen(GRID, width=0.5))
        drawing.text((0, panel.at(x.low, -position - 0.5)[1]), wrap(name, _LABELS - 8, most=1))
    panel.vertical(plot.reference)
    panel.draw_x_axis()
    keys = [Series.nth(position, name) for position, name in enumerate(plot.points)]
    for position, (key, each) in enumerate(zip(keys, plot.points.values(), strict=True), 1):
        for line, name in enumerate(names):
            if one := each.get(name):
                y = -line - position / (len(keys) + 1)
                panel.curve([(end, y) for end in plot.interval(one)], Pen(key.colour))
                panel.points([(one.value, y)], key.symbol or "circle", key.point)
    add_legend(drawing, [Series(key.label, key.colour, key.symbol, None) for key in keys])
    return drawing
