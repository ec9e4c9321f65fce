"""The methods of a finished analysis, to paste into a paper."""

from collections.abc import Iterator

from sapflow.report.content import Block, Paragraph, under
from sapflow.report.numbers import listed
from sapflow.report.prose import design, estimators, further
from sapflow.report.prose.names import STANDINGS
from sapflow.report.prose.writer import Writer
from sapflow.report.sections.sample_size import justification
from sapflow.report.view import View


def methods_blocks(view: View) -> Iterator[Block]:
    w = Writer(view.names)
    companions = {name: each.estimator for name, each in view.results.companions.items()}
    parts = {
        "Design and estimands": [
            _joined(*design.design(w), *design.randomisation(w), *design.populations(w), *design.outcomes(w)),
            *design.estimands(w),
        ],
        "Sample size": [justification(power, w)] if (power := view.results.sample_size) else [],
        "Estimation": [*estimators.estimators(w), *further.randomisation_inference(w), *_departures(view)],
        "Hypotheses": [_joined(*design.framework(w), *design.levels(w)), *further.subgroups(w)],
        "Missing data": list(further.missing_data(w)),
        "Cluster size and description": [
            *further.cluster_size(w),
            *further.companions(w, companions),
            _joined(*design.description(w), _software(view)),
        ],
    }
    for heading, paragraphs in parts.items():
        yield from under(heading, paragraphs, minor=True)
    yield from under("References", w.references(), minor=True)


def _joined(*paragraphs: Paragraph) -> Paragraph:
    return Paragraph(" ".join(each.text for each in paragraphs))


def _departures(view: View) -> Iterator[Paragraph]:
    """Where what was done is not what the paragraphs before describe, or was not planned in advance."""
    parts = []
    for name, result in view.estimates():
        if result.fallback:
            parts.append(f"“{view.names.analysis(name)}” could not be fitted, so its fallback was used.")
    states = {"failed": [name for name, each in view.estimates() if each.status == "failed"]}
    for key in ("amended", "post_hoc"):
        states[STANDINGS[key]] = [name for name, each in view.estimates() if each.registration == key]
    for state, names in states.items():
        if names:
            verb = "" if state == "failed" else " were" if len(names) > 1 else " was"
            quoted = listed(f"“{view.names.analysis(name)}”" for name in names)
            parts.append(f"The {'analyses' if len(names) > 1 else 'analysis'} {quoted}{verb} {state}.")
    if parts:
        yield Paragraph(" ".join(parts))


def _software(view: View) -> Paragraph:
    provenance = view.results.provenance
    return Paragraph(
        f"Analyses were run in sapflow {provenance.versions.get('sapflow', '')}, with seed {provenance.seed}."
    )
