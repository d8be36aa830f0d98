"""What the template of a study's report, workflow/report/study.html, is filled with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from markupsafe import Markup

from stochipm.errors import NOT_CHECKED, ResultWarning
from stochipm.expressions.parse import parse
from stochipm.expressions.typeset import bracketed, name, operator, typeset
from stochipm.flowering.plants import is_flowering_plant
from stochipm.model.equations import CALLABLE
from stochipm.model.life_cycle import LifeCycle, Transition
from stochipm.report.meanings import meaning
from stochipm.report.methods import methods_paragraph
from stochipm.report.opening import evolution_paragraph, growth_paragraph, importance_paragraph
from stochipm.report.study_results import StudyResults
from stochipm.report.tables import Rows
from stochipm.schema import as_lines
from stochipm.study.bootstrap import RISK

HEADLINE_QUANTITIES = {"all", "lambda", "log_lambda", "lambda_s", "log_lambda_s", RISK}  # the opening quotes these


@dataclass
class PageWarnings:
    """The warnings of every job behind a report. Each is shown once, under 'Reasons for doubt'."""

    of_headline: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    every_check_was_made: bool = True
    tell_how_search_ended: bool = False


def sort_warnings(
    study: str, warnings: Iterable[tuple[str, ResultWarning]], shown_elsewhere: Iterable[ResultWarning] = ()
) -> PageWarnings:
    """Each warning comes with its subject: the study, a part of it such as 'herb, search timing', or nothing."""
    page, left_out = PageWarnings(), set(shown_elsewhere)
    for subject, warning in warnings:
        if warning in left_out:
            continue
        if NOT_CHECKED in warning.cause:
            page.every_check_was_made = False
        if warning.quantities == ("finite_ess",):
            page.tell_how_search_ended = True
        if subject not in (study, ""):
            page.others.append(f"{subject.removeprefix(f'{study}, ')}: {warning}")
        elif HEADLINE_QUANTITIES.isdisjoint(warning.quantities):
            page.others.append(str(warning))
        else:
            page.of_headline.append(str(warning))
    return page


def _rejection_warnings(results: StudyResults) -> list[ResultWarning]:
    """These have a box of their own on the page, with the lines of config that mend them."""
    if results.census is None:
        return []
    rejections = results.census.rejections
    return [warning for warning in rejections.warnings() if warning not in rejections.unchecked]


def _guess_table(guesses: Rows) -> Rows:
    return [
        {
            "as read": guess["taken"],
            "λ as read": guess["lambda_as_taken"],
            "if instead": guess["otherwise"],
            "λ then": guess["lambda_otherwise"] or "no model can be fitted",
        }
        for guess in guesses
    ]


def _typeset(text: str) -> str:
    return typeset(parse(text, CALLABLE))


def _math(*parts: str) -> Markup:
    return Markup(f"<math>{''.join(parts)}</math>")


def _destinations(transition: Transition) -> list[Markup]:
    """Typeset a transition's distributions of next size and next quality."""
    given = {"size_next": transition.size, "quality_next": transition.quality}
    return [_math(name(state), operator("∼"), _typeset(text)) for state, text in given.items() if text]


def _definitions(cycle: LifeCycle) -> list[Markup]:
    """Typeset the equations of the rates and the totals."""
    equations = [_math(name(rate), operator("="), _typeset(text)) for rate, text in cycle.rates.items()]
    for total, weights in cycle.totals.items():
        sums = [
            f"<munder><mo>∑</mo>{name(stage)}</munder>{bracketed(_typeset(text))}" for stage, text in weights.items()
        ]
        equations.append(_math(name(total), operator("="), operator("+").join(sums)))
    return equations


def study_page(
    results: StudyResults, warnings: Iterable[tuple[str, ResultWarning]], provenance: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the template's variables, apart from its files."""
    system, summary = results.system, results.summary
    explained_rows = [
        row | {"quantity": meaning(row["quantity"], not is_flowering_plant(system.model)), "name": row["quantity"]}
        for row in results.shown_rows
    ]
    return {
        "results": results,
        "study": results.settings,
        "census": results.census,
        "cycle": system.equations.cycle,
        "growth": growth_paragraph(results),
        "importance": importance_paragraph(results),
        "evolution": evolution_paragraph(results),
        "methods": methods_paragraph(results),
        "warnings": sort_warnings(results.name, warnings, _rejection_warnings(results)),
        "typeset": lambda text: _math(_typeset(text)),
        "destinations": _destinations,
        "definitions": _definitions(system.equations.cycle),
        "explained_rows": explained_rows,
        "parameters": [{"parameter": key, "mean": value} for key, value in system.coefficients.items()],
        "has_mc_errors": any(row.mc_se > 1e-9 for row in summary.values()),
        "share_evicted": max((row.value for key, row in summary.items() if key.endswith("_evicted")), default=0),
        "provenance": provenance,
        "as_lines": as_lines,
        "guess_table": _guess_table,
    }
