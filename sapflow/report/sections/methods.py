"""The methods of a finished analysis, to paste into a paper."""

from collections.abc import Iterator

from sapflow.plan.locking.registration import Registration
from sapflow.report.content import Block, Paragraph, under
from sapflow.report.numbers import counted, listed
from sapflow.report.prose import derivations, design, estimators, further, sources, tables
from sapflow.report.prose.mentions import analyses, grouped
from sapflow.report.prose.names import Names, capital
from sapflow.report.prose.unlabelled import unlabelled_note
from sapflow.report.prose.writer import Writer
from sapflow.report.sections.registration import second_measures, standing
from sapflow.report.sections.sample_size import justification
from sapflow.report.view import View


def methods_blocks(view: View) -> Iterator[Block]:
    w = Writer(view.names, results=view.results.estimates)
    locked = view.results.registration
    parts = {
        "Design and estimands": [
            _joined(*design.design(w), *design.randomisation(w)),
            _joined(*sources.records(w, view.results.provenance.files), *design.populations(w)),
            _joined(*design.outcomes(w), *derivations.derived_covariates(w)),
            *design.estimands(w),
        ],
        "Sample size": [justification(power, w)] if (power := view.results.sample_size) else [],
        "Estimation": [
            *estimators.estimators(w),
            *further.randomisation_inference(w),
            *_failures(view),
            *further.companions(w, view.results.companions),
        ],
        "Hypotheses" + " and subgroups" * any(each.subgroups for each in view.plan.estimators.values()): [
            _joined(*design.framework(w), *design.levels(w)),
            *further.subgroups(w),
        ],
        "Missing data": list(further.missing_data(w)),
        "Descriptive analyses": [
            *design.description(w, _icc_method(view), _correlation_method(view)),
            *tables.described(w),
            *further.cluster_size(w),
        ],
        "Pre-specification": [_joined(*_departures(view.names, locked))] if locked else [],
        "Software": [_software(view)],
    }
    yield from unlabelled_note(view.names, (each for paragraphs in parts.values() for each in paragraphs))
    if view.results.blind:
        yield Paragraph("In this blind run, a dummy allocation stood in for the true one in all that follows.")
    for heading, paragraphs in parts.items():
        yield from under(heading, paragraphs, minor=True)
    yield from under("References", w.references(), minor=True)


def _joined(*paragraphs: Paragraph) -> Paragraph:
    return Paragraph(" ".join(each.text for each in paragraphs))


def _icc_method(view: View) -> str | None:
    return next(filter(None, (each.icc.printed.method for each in view.results.descriptions)), None)


def _correlation_method(view: View) -> str | None:
    return next(filter(None, (each.method for each in view.results.correlations or ())), None)


def _failures(view: View) -> Iterator[Paragraph]:
    failed = {name: bool(each.fallback) for name, each in view.estimates() if each.fallback or each.status != "ok"}
    parts = [
        f"{capital(analyses(view.names, alike))} could not be fitted, "
        + ("so its fallback was used." if replaced else "and gave no result.")
        for replaced, alike in grouped(failed, failed.__getitem__)
    ]
    if parts:
        yield Paragraph(" ".join(parts))


def _departures(names: Names, registration: Registration) -> Iterator[Paragraph]:
    """What was not planned in advance, and what was planned and not done."""
    yield Paragraph(standing(registration))
    states = {"amended": "changed or added by amendment", "post_hoc": "post hoc"}
    for key, state in states.items():
        estimators = [name for name, each in registration.estimators.items() if each == key]
        tests = sum(each == key for each in registration.diagnostics.values())
        which = [analyses(names, estimators), f"{counted(tests, 'test')} for informative cluster size" * bool(tests)]
        which += (measures := second_measures(names, registration, key))
        if number := len(estimators) + tests + len(measures):
            yield Paragraph(f"{capital(listed(filter(None, which)))} {'were' if number > 1 else 'was'} {state}.")
    if dropped := len(registration.dropped):
        yield Paragraph(
            f"The locked plan had {counted(dropped, 'analysis', 'analyses')} that {'were' if dropped > 1 else 'was'} "
            "later dropped."
        )


def _software(view: View) -> Paragraph:
    provenance = view.results.provenance
    return Paragraph(
        f"Analyses were run in sapflow {provenance.versions.get('sapflow', '')}, with seed {provenance.seed}."
    )
