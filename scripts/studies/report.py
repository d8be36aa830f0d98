"""A study's report. The page itself is workflow/report/study.html."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from stochipm.analysis.demography import Demography
from stochipm.analysis.ess import EssReport
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.analysis.resident import ResidentSummary
from stochipm.census.summary import CensusSummary
from stochipm.engine.regulation import Fate
from stochipm.engine.system import System
from stochipm.errors import NOT_CHECKED, ResultWarning
from stochipm.files import write_text
from stochipm.model.life_cycle import LifeCycle
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.provenance import write_provenance
from stochipm.pipeline.records import JobWarning
from stochipm.report.brief import (
    Summary,
    Value,
    counted_sentence,
    elasticity_sentences,
    evolution_sentences,
    growth_sentences,
    in_words,
    regulated_sentences,
    risk_sentences,
    size_sentence,
    unregulated_sentences,
    variation_sentences,
)
from stochipm.report.equations import equations_of_file
from stochipm.report.html import render
from stochipm.report.meanings import meaning
from stochipm.report.methods import assumed_by, of_analyses, of_census, of_model, of_years
from stochipm.report.tables import read_csv
from stochipm.schema import as_lines
from stochipm.study.bootstrap import RISK
from stochipm.study.forecast_caveats import as_it_is, coverage_doubt, why_withheld
from stochipm.study.rejections import REJECTS, Rejections
from stochipm.study.settings import StudySettings

HEADLINE = {"all", "lambda", "log_lambda", "lambda_s", "log_lambda_s", RISK}  # what the first sentences quote


@dataclass(frozen=True)
class AboutCensus:
    study: StudySettings
    account: CensusSummary
    fit: dict[str, Any]
    audit: dict[str, Any]
    rejected: Rejections
    guesses: list[dict[str, str]]

    @property
    def doubtful_rows(self) -> int:
        return len({line for finding in self.account.findings for line in finding.lines})

    @property
    def findings(self) -> list[str]:
        return [text[0].upper() + text[1:] for text in map(str, self.account.findings)]


class Doubts:
    """The warnings of every job behind the report. They head the page, and are left out of the sections below."""

    def __init__(self, study: str, warnings: list[JobWarning]) -> None:
        self._warnings = warnings
        self.is_all_checked = not any(NOT_CHECKED in entry.warning.cause for entry in warnings)
        self.of_headline: list[str] = []
        self.others: list[str] = []
        for entry in warnings:
            is_of_study = entry.subject in (study, "")
            is_of_headline = is_of_study and not HEADLINE.isdisjoint(entry.warning.quantities)
            text = str(entry.warning) if is_of_study else str(entry).removeprefix(f"{study}, ")
            (self.of_headline if is_of_headline else self.others).append(text)

    def without(self, notes: Iterable[ResultWarning | str]) -> list[str]:
        """Those of a stage file's notes that are not among the warnings."""
        given = [str(entry).lower() for entry in self._warnings]
        return [str(note) for note in notes if not any(str(note).lower() in text for text in given)]


def is_a_rejection(warning: ResultWarning, census: AboutCensus | None) -> bool:
    """These have a box of their own, with the lines that mend them."""
    findings = [rejection.finding for rejection in census.rejected.rejections] if census else []
    return bool(findings) and (str(warning) in findings or warning.cause == REJECTS)


def about_census(job: Job) -> AboutCensus:
    guesses = [
        {
            "as read": guess["taken"],
            "λ as read": guess["lambda_as_taken"],
            "if instead": guess["otherwise"],
            "λ then": guess["lambda_otherwise"] or "no model can be fitted",
        }
        for guess in read_csv(job.input.guesses)
    ]
    return AboutCensus(
        StudySettings(**job.params.census),
        CensusSummary.from_dict(job.read("checks")),
        job.read("fit"),
        job.read("audit"),
        Rejections.from_dict(job.read("rejections_stage")),
        guesses,
    )


def on_growth(
    job: Job, summary: Summary, symbol: str, is_regulated: bool, system: System, census: AboutCensus | None
) -> list[str]:
    is_disowned = census is not None and (census.rejected.spoil_forecasts or census.audit.get("disagrees", False))
    fate = job.read("summary_stage").get("fate")
    if is_regulated:
        sentences = regulated_sentences(summary, "all_seeds" in system.equations.totals)
    elif fate and not is_disowned:
        sentences = unregulated_sentences(summary["lambda_s"], symbol, Fate(fate))
    else:
        of_all_years = bool(job.read("bootstrap").get("sampled_years"))
        sentences = growth_sentences(summary["lambda_s"], symbol, is_disowned, of_all_years)
    if census and census.audit["observed_growth"] is not None:
        sentences.append(counted_sentence(census.audit["observed_growth"], census.audit.get("agrees", False)))
    if census and (assumed := assumed_by(census.study)):
        sentences.append(
            f"The model rests on assumed values for {in_words(assumed)}, whose error no interval includes."
        )
    return sentences


def on_what_matters(job: Job, summary: Summary, symbol: str, system: System) -> list[str]:
    elasticities = Elasticities.from_dict(job.read("elasticities_stage"))
    sentences = elasticity_sentences(elasticities.by_transition(), summary, symbol)
    by_size = elasticities.by_size(system)
    if by_size:
        block = max(by_size, key=lambda own: by_size[own].sum())
        if by_size[block].sum() > 0.2:
            who = f"the elasticity of '{block.name}'" if len(system.mesh.blocks) > 1 else "the elasticity"
            sentences.append(size_sentence(block, np.maximum(by_size[block], 0), who))
    return sentences + variation_sentences(Ltre.from_dict(job.read("ltre_stage")))


def on_evolution(
    ess: EssReport, free: list[str], summary: Summary, resident: ResidentSummary, system: System, is_regulated: bool
) -> list[str]:
    unit = next((stage.size.unit for stage in system.equations.stages.values() if stage.size), "")
    return evolution_sentences(ess, summary, free, is_regulated, resident.summary.get("flowering_size"), unit)


@script
def main(job: Job) -> None:
    study, system, rows = job.params.study, load_system(job), read_csv(job.input.summary)
    census, general = about_census(job) if job.params.census else None, isinstance(system.model, LifeCycle)
    rejections, bootstrap = job.read_if_any("rejections_stage"), job.read("bootstrap")
    demography, forecast = Demography.from_dict(job.read("demography_stage")), as_it_is(job.read("forecast_stage"))
    resident = ResidentSummary.from_dict(job.read("summary_stage"))
    ess = EssReport.from_dict(job.read("ess_stage")) if job.input.ess_stage else None
    search = job.read("ess_stage")["search"] if ess and ess.status != "no_cost" else None
    withheld, is_regulated = why_withheld(rejections), demography.limited_by_microsites
    # With establishment frozen, a regulated population runs a risk that it does not have.
    rows = [row for row in rows if row["quantity"] not in (f"{RISK}_fixed_establishment", RISK if withheld else None)]
    summary = {row["quantity"]: Value.of(row) for row in rows}
    symbol = "λ" if system.years.constant else "λs"
    growth = on_growth(job, summary, symbol, is_regulated, system, census)
    if not system.years.constant and "through" not in study["forecast"]:
        growth += risk_sentences(summary, forecast)
    free = search["free"] if search else []
    evolution = on_evolution(ess, free, summary, resident, system, is_regulated) if ess and free else []
    traits = [system.variables[system.trait_index(trait)] for trait in free]
    was_simulated = len(job.read("resident_stage")["log_size"]) > 2
    methods = of_census(census.study, census.account, census.fit["regressions"]) if census else []
    methods += of_model(system) + of_years(system, was_simulated, study, job.seed)
    warnings = [entry for entry in job.all_warnings() if not is_a_rejection(entry.warning, census)]
    doubts, provenance = Doubts(job.wildcards.study, warnings), write_provenance(job)
    # Stage files that an earlier release stored have warnings, but no record of them.
    stored = [*resident.warnings, *([*census.account.warnings, *census.audit["warnings"]] if census else [])]
    page = render(
        job.shipped("template"),
        f"Study: {job.wildcards.study}",
        job.shipped("stylesheet"),
        name=job.wildcards.study,
        study=study,
        files=job.input,
        simulated=job.params.simulated,
        general=general,
        citation=system.model.citation if isinstance(system.model, LifeCycle) else "",
        symbol=symbol,
        growth=growth,
        what_matters=on_what_matters(job, summary, f"a rare type's {symbol}" if is_regulated else symbol, system),
        evolution=evolution,
        no_search=ess.message if ess and not search else None,
        is_crowded=system.limited,
        methods=methods + of_analyses(study, bootstrap, search, traits),
        parameters=[{"parameter": name, "mean": value} for name, value in system.coefficients.items()],
        equations=equations_of_file(system.equations.cycle),
        census=census,
        fit_notes=census.fit["notes"] if census else [],
        results=[row | {"quantity": meaning(row["quantity"], general), "name": row["quantity"]} for row in rows],
        has_errors=any(value.mc_se > 1e-9 for value in summary.values()),
        evicted=max(value.value if name.endswith("_evicted") else 0 for name, value in summary.items()),
        bootstrap=bootstrap,
        warnings=doubts.of_headline + doubts.without(stored),
        other_warnings=doubts.others,
        is_all_checked=doubts.is_all_checked,
        unsaid=doubts.without,
        provenance=provenance,
        provenance_file=job.output.provenance,
        demography=demography,
        is_regulated=is_regulated,
        sensitivities=Sensitivities.from_dict(job.read("sensitivities_stage")),
        ltre=Ltre.from_dict(job.read("ltre_stage")),
        forecast=forecast,
        withheld=withheld,
        was_simulated=was_simulated,
        as_lines=as_lines,
        limited_ess=job.read_if_any("limited_ess_stage"),
        groups=job.read_if_any("groups"),
        coverage=coverage_doubt(bootstrap.get("sampled_years"), rejections) if bootstrap["intervals"] else None,
        ess=ess if search else None,
        settings=yaml.safe_dump(provenance["settings"], sort_keys=False, allow_unicode=True),
    )
    write_text(job.output.page, page)
