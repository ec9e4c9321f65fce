"""The planned steps of an analysis, from its rows on the left to its results on the right."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sapflow.report.content import Figure, numbered
from sapflow.report.figures.drawing import BLUE, INK, LEADING, MUTED, RED, RULE, WASH, WHITE, WIDTH, Drawing, Pen, wrap
from sapflow.report.numbers import counted, listed
from sapflow.runner.results import Step

_SIZE, _PADDING, _GAP = 6, 3, 10
_TALLEST = 590


@dataclass(frozen=True)
class Box:
    title: list[str]
    settings: list[str]
    gives: list[str]

    @classmethod
    def of(cls, step: Step, width: float) -> "Box":
        room = width - 2 * _PADDING
        title = step.kind + ("" if step.status == "ok" else f" ({step.status})")
        return cls(
            wrap(title, room, _SIZE, bold=True, most=3),
            wrap(step.label, room, _SIZE, most=4) if step.label else [],
            wrap(f"→ {', '.join(step.gives)}", room, _SIZE, most=3) if step.gives else [],
        )

    @property
    def height(self) -> float:
        return (len(self.title) + len(self.settings) + len(self.gives)) * _SIZE * LEADING + 2 * _PADDING


class Layout:
    """Each step stands in the column after its last input, level with the first step that it leads to."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        self.column: dict[str, int] = {}
        children: dict[str, list[str]] = {step.id: [] for step in steps}
        for step in steps:
            parent = max(step.inputs, key=self.column.__getitem__, default=None)
            self.column[step.id] = self.column[parent] + 1 if parent else 0
            if parent:
                children[parent].append(step.id)
        self.pitch = (WIDTH + _GAP - 2) / max(4, max(self.column.values()) + 1)
        self.boxes = {step.id: Box.of(step, self.pitch - _GAP) for step in steps}
        self.top: dict[str, float] = {}
        self.height = 1.0
        for step in steps:
            if not step.inputs:
                self.height = self._place(step.id, self.height, children) + 3

    def _place(self, name: str, top: float, children: dict[str, list[str]]) -> float:
        self.top[name] = bottom = top
        for child in children[name]:
            bottom = self._place(child, bottom, children)
        return max(bottom, top + self.boxes[name].height + 4)


def graph_figures(graph: Sequence[Step]) -> Iterator[Figure]:
    """As many as the steps need. A step that several of them rest on is drawn in each."""
    planned = [step for step in graph if step.planned]
    parts = list(_parts(planned))
    added = f" Not drawn: {counted(len(graph) - len(planned), 'step')} for descriptions, companions and influence."
    for position, steps in enumerate(parts):
        part = f", part {position + 1} of {len(parts)}" if len(parts) > 1 else ""
        caption = f"The planned steps{part}. Each is computed once, however many results rest on it."
        gives = listed(name for step in steps for name in step.gives)
        alt = f"A graph of {counted(len(steps), 'step')}, from analysis sets through fits to results. {gives}"
        last = position == len(parts) - 1 and len(graph) > len(planned)
        yield Figure(numbered("graph", position), caption + added * last, alt, _draw(Layout(steps)))


def _parts(steps: list[Step]) -> Iterator[list[Step]]:
    needs: dict[str, set[str]] = {}
    for step in steps:
        needs[step.id] = {step.id}.union(*(needs[each] for each in step.inputs))
    order = {step.id: position for position, step in enumerate(steps)}
    used = {each for step in steps for each in step.inputs}
    ends = sorted(
        (name for name in needs if name not in used), key=lambda name: sorted(map(order.__getitem__, needs[name]))
    )
    part: list[Step] = []
    for end in ends:
        names = needs[end] | {step.id for step in part}
        larger = [step for step in steps if step.id in names]
        if part and Layout(larger).height > _TALLEST:
            yield part
            larger = [step for step in steps if step.id in needs[end]]
        part = larger
    if part:
        yield part


def _draw(layout: Layout) -> Drawing:
    drawing, width = Drawing(layout.height), layout.pitch - _GAP
    corner = {name: (1 + column * layout.pitch, layout.top[name]) for name, column in layout.column.items()}
    edges = []
    for step in layout.steps:
        x, y = corner[step.id]
        for start_x, start_y in (corner[each] for each in step.inputs):
            edges.append(
                [(start_x + width, start_y + 7), (x - _GAP / 2, start_y + 7), (x - _GAP / 2, y + 7), (x, y + 7)]
            )
    drawing.lines(edges, Pen(MUTED, width=0.6))
    for step in layout.steps:
        (x, y), box = corner[step.id], layout.boxes[step.id]
        edge = RED if step.status == "failed" else BLUE if step.gives else RULE
        drawing.box(
            x,
            y,
            width,
            box.height,
            Pen(edge, WHITE if step.gives else WASH, 0.6, (2, 2) if step.status == "skipped" else ()),
        )
        middle = y + _PADDING + _SIZE * LEADING / 2
        for lines, bold, colour in ((box.title, True, INK), (box.settings, False, MUTED), (box.gives, False, BLUE)):
            middle += drawing.text((x + _PADDING, middle), lines, size=_SIZE, bold=bold, colour=colour)
    return drawing
