"""The calibration map as a picture."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from validation.calibration.measuring import LEAST_COVERAGE, Cell
from validation.calibration.settings import CLUSTERS, DESIGNS

_LOWEST = 50  # per cent; a lower coverage is drawn there


def draw(cells: list[Cell], path: Path) -> None:
    names = list(dict.fromkeys(cell.estimator for cell in cells))
    figure = Figure(figsize=(10, 12), layout="constrained")
    *panels, spare = figure.subplots(4, 2, sharey=True).flat
    for axes, design in zip(panels, DESIGNS, strict=True):
        axes.axhline(95, color="black", linewidth=0.7)
        axes.axhline(100 * LEAST_COVERAGE, color="black", linewidth=0.7, linestyle="--")
        for cell in (cell for cell in cells if cell.setting.design == design and cell.intervals):
            place = names.index(cell.estimator)
            x = CLUSTERS.index(cell.setting.clusters) + 0.7 * (place / (len(names) - 1) - 0.5)
            y, colour = max(100 * cell.coverage, _LOWEST), f"C{place}"
            fill = "none" if cell.setting.outcome.startswith("rare") else colour
            axes.scatter(x, y, s=1.6 * cell.intervals**0.5, facecolors=fill, edgecolors=colour, linewidths=0.8)
            if cell.fails:
                axes.scatter(x, y, s=130, marker="s", facecolors="none", edgecolors="black", linewidths=0.8)
        axes.set_xticks(range(len(CLUSTERS)), map(str, CLUSTERS))
        axes.set(title=design.capitalize(), xlabel="Clusters", xlim=(-0.5, len(CLUSTERS) - 0.5))
        axes.spines[["top", "right"]].set_visible(False)
    figure.supylabel("Coverage of the 95% interval in simulated trials, %", size="medium")
    keys = [Line2D([], [], marker="o", linestyle="", color=f"C{at}", label=name) for at, name in enumerate(names)]
    for marker, label in (("o", "rare events"), ("s", "fails")):
        keys.append(Line2D([], [], marker=marker, linestyle="", color="black", markerfacecolor="none", label=label))
    spare.legend(handles=keys, loc="center", ncols=2, frameon=False)
    spare.set_axis_off()
    figure.savefig(path, dpi=110, metadata={"Software": None})
