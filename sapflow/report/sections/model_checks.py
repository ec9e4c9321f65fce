"""The appendix of fitted models: every coefficient, variance components and plots of binned residuals."""

import re
from collections.abc import Iterator, Mapping

from sapflow.planner.methods.table import MODELS
from sapflow.planner.specs import EstimatorSpec
from sapflow.report.content import (
    BLANK,
    Block,
    Cell,
    Column,
    Figure,
    Paragraph,
    Row,
    Table,
    group,
    numbered,
    row,
    under,
)
from sapflow.report.figures.residuals import Panels, panels_of, residual_drawings
from sapflow.report.numbers import ABSENT, decimals_for, fixed, listed
from sapflow.report.prose.mentions import analyses, grouped
from sapflow.report.prose.names import Names, capital, opening, spaced
from sapflow.report.view import View
from sapflow.results.model_checks import Coefficient, ModelChecks
from sapflow.vocabulary.families import LINKS

_VARIANCES: Mapping[str, str] = {
    "cluster": "Variance between clusters",
    "cluster_period": "Variance between a cluster’s periods",
    "subcluster": "Variance between subclusters",
    "participant": "Variance between participants",
    "dispersion": "Negative binomial dispersion (1/θ)",
    "residual": "Residual variance",
    "control_residual": "Residual variance in the control arm",
}
_CORRELATIONS: Mapping[str, str] = {
    "control": "in the control arm",
    "intervention": "in the intervention arm",
    "within": "at the closest level",
    "between": "elsewhere in the cluster",
    "participant": "within a participant",
}
_ABSENT = {"not_estimable": "Not estimable", "withheld": "Withheld"}
_COLUMNS = (Column("Term", 4), Column("Coefficient", 1.2, True), Column("SE", 1.2, True))
_OF_A_TERM = re.compile(r"(cluster mean of |spline term \d+ of )(.*)", re.DOTALL)

Model = tuple[list[str], ModelChecks]  # with the estimators that share it


def model_check_blocks(view: View) -> Iterator[Block]:
    if not (models := _distinct(view)):
        return
    yield Paragraph(
        "These are the models behind the results. A working model is only a step towards a standardised effect, which "
        "is not one of its coefficients and does not rely on its being right."
        if any(view.estimator(users[0]).working for users, _ in models)
        else "These are the models behind the results."
    )
    yield from under("Coefficients", [_coefficients(view, models)])
    yield from under("Variance components", _components(view, models))
    yield from under("Residuals", [*_residuals(view, models), *_without_plots(view)])


def model_check_shells(names: Names) -> Iterator[Table]:
    """For the plan document. Only the data can say how many categories a covariate has."""
    rows = []
    for name in (each for estimand in names.ordered for each in names.plan.primaries_of(estimand)):
        estimator = names.plan.estimators[name]
        if estimator.method in (*MODELS, "standardised"):
            terms = ["(intercept)"] * (not estimator.family.baseline) + ["(arm)", *estimator.adjust]
            title = opening(names.scope(names.plan.estimands[estimator.estimand]))
            rows.append(group(title, f"“{names.among_its_own(name)}”"))
            rows += [row(opening(_term(names, estimator, term)), BLANK, BLANK) for term in terms]
    if rows:
        note = "The report gives every term of every model, with variance components and plots of binned residuals."
        yield Table("coefficients", "Coefficients of the primary analyses’ models.", _COLUMNS, rows, [note])


def _distinct(view: View) -> list[Model]:
    models: list[Model] = []
    for name, result in view.estimates():
        if checks := result.model_checks:
            same = next((users for users, other in models if other == checks), None)
            if same is None:
                models.append(([name], checks))
            else:
                same.append(name)
    return models


def _heading(view: View, users: list[str], detail: str = "") -> Row:
    scope = view.names.scope(view.estimand(view.results.estimates[users[0]]))
    return group(opening(scope), f"{listed(f'“{view.names.among_its_own(each)}”' for each in users)}{detail}")


def _coefficients(view: View, models: list[Model]) -> Table:
    rows = []
    for users, checks in models:
        estimator = view.estimator(users[0])
        rows.append(_heading(view, users, f": {view.names.method(estimator)}. {_scale(view, estimator)}"))
        rows += [_coefficient(view.names, estimator, each) for each in checks.coefficients]
    absent = {each.absent for _, checks in models for each in checks.coefficients}
    notes = [
        "A category is compared with the one that is not listed, and a number’s coefficient is for one unit of it. "
        "Standard errors (SE) are of the estimator’s own kind. Only the effect of the intervention is protected by "
        "randomisation."
    ]
    if any(each.se is None and not each.absent for _, checks in models for each in checks.coefficients):
        notes.append("No SE is given by the bootstrap, or where sparse data leave it sound for the effect alone.")
    if "withheld" in absent:
        notes.append("A term is withheld where it would give the outcomes of fewer than five participants.")
    if "not_estimable" in absent:
        notes.append("A term is not estimable where it repeats others, or where its outcomes are all alike.")
    return Table("coefficients", "Every coefficient of each model.", _COLUMNS, rows, notes)


def _scale(view: View, estimator: EstimatorSpec) -> str:
    link, which = LINKS[estimator.link], "The working model’s coefficients" if estimator.working else "Coefficients"
    if view.plan.estimands[estimator.estimand].measure.of_logarithms:
        return f"{which} are for the outcome’s logarithm."
    if not link.linear:
        return f"{which} are on the {link.of('hazard' * (estimator.family.baseline == 'hazard'))} scale."
    return (
        f"{which} are {'proportions' if view.plan.outcome_of(estimator).kind.as_percent else 'on the outcome’s scale'}."
    )


def _coefficient(names: Names, estimator: EstimatorSpec, found: Coefficient) -> Row:
    term = opening(_term(names, estimator, found.term))
    if found.absent:
        return row(term, _ABSENT[found.absent], ABSENT)
    least = 2 if (found.se or abs(found.estimate or 0)) < 100 else 0
    decimals = max(least, decimals_for(found.se, 2) if found.se else decimals_for(found.estimate))
    return row(term, fixed(found.estimate, decimals), fixed(found.se, decimals))


def _term(names: Names, estimator: EstimatorSpec, term: str) -> str:
    """A column of the design matrix in words. Those of a covariate open with its name."""
    if term == "(intercept)":
        return "intercept"
    if term == "(arm)":
        return names.against(names.plan.estimands[estimator.estimand])
    if made := _OF_A_TERM.fullmatch(term):
        return made[1] + _term(names, estimator, made[2])
    if term.startswith("arm ") and (arm := term.removeprefix("arm ")) in names.arms:
        return f"{names.arm(arm)} against {names.comparator(names.plan.estimands[estimator.estimand])}"
    for name in sorted(estimator.adjust, key=len, reverse=True):
        if term == name:
            return names.with_unit(name, covariate=True)
        if term.startswith((f"{name} ", f"{name},")):
            is_flag = name in names.plan.covariates and names.plan.covariates[name].type == "binary"
            rest = term.removeprefix(name)
            return names.covariate(name) + ("" if is_flag and rest == " = 1" else rest.replace(" = ", ": ", 1))
    return term


def _components(view: View, models: list[Model]) -> Iterator[Table]:
    rows = []
    for users, checks in models:
        correlations = {
            f"Working correlation {_CORRELATIONS[name]}": each for name, each in checks.correlations.items()
        }
        if view.estimator(users[0]).correlation == "exchangeable" and correlations:
            correlations = {"Working correlation": next(iter(correlations.values()))}
        frailty = {"cluster": "Frailty variance"} if view.estimator(users[0]).family.baseline == "hazard" else {}
        own = [
            row({**_VARIANCES, **frailty}.get(name, capital(spaced(name))), fixed(each, decimals_for(each)))
            for name, each in checks.variances.items()
        ]
        own += [row(Cell(term), fixed(each, 3)) for term, each in correlations.items()]
        rows += [_heading(view, users), *own] if own else []
    if rows:
        note = "Variances are on the scale of the model’s coefficients, and given its covariates."
        columns = [Column("Component", 4), Column("Estimate", 2.4, True)]
        yield Table("variance-components", "Variance components and working correlations.", columns, rows, [note])


def _without_plots(view: View) -> Iterator[Paragraph]:
    reasons = {}
    for name, result in view.estimates():
        checks, estimator = result.model_checks, view.estimator(name)
        if result.role != "primary" or result.status != "ok" or (checks and panels_of(checks, 1)):
            continue
        outcome = view.plan.outcome_of(estimator)
        if not checks:
            reasons[name] = "the method is not one regression"
        elif outcome.time or (outcome.levels and estimator.family.baseline):
            reasons[name] = "the model is not of a mean. The results give any check of proportionality"
        elif estimator.missing.imputations:
            reasons[name] = "imputed values follow their own model, and would flatter the fit"
        else:
            reasons[name] = "too few points could be drawn"
    for reason, alike in grouped(reasons, reasons.__getitem__):
        yield Paragraph(f"No residuals are plotted for {analyses(view.names, alike)}, because {reason}.")


def _residuals(view: View, models: list[Model]) -> Iterator[Figure]:
    """Of the primary analyses of each estimand."""
    drawn = []
    for users, checks in models:
        results = [view.results.estimates[each] for each in users]
        if primary := next((each for each in results if each.role == "primary"), None):
            estimator = view.estimator(users[results.index(primary)])
            transformed = checks.of_summaries and estimator.effect == "cluster_specific"
            factor = 100 if view.plan.outcome_of(estimator).kind.as_percent and not transformed else 1
            if panels := panels_of(checks, factor):
                drawn.append(Panels(opening(view.names.title(primary.estimand)), panels))
    caption = (
        "Residuals of the primary analyses’ models. Each point is the mean of a bin of at least ten participants. "
        "Residuals are taken from the fitted value without any random effect. Bars reach two standard errors, allowing "
        "for clustering, and most should cross zero. Standardised residuals (z), of participants or of clusters’ "
        "means, follow the dashed line if they are normal, which a sandwich or a jackknife does not need."
    )
    for position, (titles, drawing) in enumerate(residual_drawings(drawn)):
        alt = f"Plots of binned residuals for {'; '.join(titles)}."
        yield Figure(numbered("residuals", position), f"Continued. {caption}" if position else caption, alt, drawing)
