"""All that a study's report is written from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stochipm.analysis.ess import EssReport
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.analysis.resident import ResidentSummary
from stochipm.analysis.stage_files.regulated import read_demographies, read_forecast, read_ltre
from stochipm.census.summary import CensusSummary
from stochipm.engine.system import System
from stochipm.files import StageContent
from stochipm.flowering.plants import has_flowering
from stochipm.report.tables import Rows, number
from stochipm.study.bootstrap import RISK
from stochipm.study.forecast_caveats import coverage_doubt, why_withheld
from stochipm.study.rejections import Rejections
from stochipm.study.settings import StudySettings
from stochipm.study.summary import BLANK, BootstrapSummary, SummaryEntry


def _parse_entry(row: Mapping[str, str]) -> SummaryEntry:
    cells = [number(row[column]) for column in ("value", "mc_se", "lower", "upper")]
    return SummaryEntry(row["quantity"], *(BLANK if cell is None else cell for cell in cells))


@dataclass(frozen=True)
class CensusResults:
    """What only a study with a census has."""

    settings: StudySettings
    summary: CensusSummary
    fit: StageContent
    audit: StageContent
    rejections: Rejections

    @property
    def fails_a_check(self) -> bool:
        """Whether the census contradicts the model's growth rate, or the way in which its years vary."""
        return self.rejections.spoil_forecasts or self.audit.get("disagrees", False)

    @property
    def doubtful_rows(self) -> int:
        return len({line for finding in self.summary.findings for line in finding.lines})


class StudyResults:
    """A study's results, as typed objects.

    Parameters
    ----------
    settings
        The study's entry in the config, with its defaults.
    stages
        The content of each stage file that the study has, by the name of the report's input.
    summary_rows
        The rows of summary.csv.
    census_settings
        None if the study is of a model file alone.
    """

    def __init__(
        self,
        name: str,
        settings: Mapping[str, Any],
        system: System,
        stages: Mapping[str, StageContent],
        summary_rows: Rows,
        census_settings: StudySettings | None,
    ) -> None:
        self.name, self.settings, self.system = name, settings, system
        self.symbol = "λ" if system.years.constant else "λs"  # the name of the long-run growth rate
        self.has_flowering = has_flowering(system)
        self.was_simulated = len(stages["resident_stage"]["log_size"]) > 2  # or else its structure was solved for
        self.seed: int = stages["forecast_stage"]["seed"]
        self.resident = ResidentSummary.from_dict(stages["summary_stage"])
        self.demography = read_demographies(stages["demography_stage"])[0]
        self.is_regulated = self.demography.limited_by_microsites
        self.is_limited_by_microsites = self.is_regulated and "all_seeds" in system.equations.totals
        self.elasticities = Elasticities.from_dict(stages["elasticities_stage"])
        self.sensitivities = Sensitivities.from_dict(stages["sensitivities_stage"])
        self.ltre = read_ltre(stages["ltre_stage"])
        self.forecast = read_forecast(stages["forecast_stage"])
        self.why_no_forecast = why_withheld(stages.get("rejections_stage"))
        self.ess = EssReport.from_dict(stages["ess_stage"]) if "ess_stage" in stages else None
        # Where flowering costs nothing there is no ESS to search for.
        self.search = stages["ess_stage"]["search"] if self.ess and self.ess.status != "no_cost" else None
        self.ess_with_microsites = stages.get("limited_ess_stage")
        self.bootstrap = BootstrapSummary.from_dict(stages["bootstrap"])
        self.doubt_about_intervals = None
        if self.bootstrap.intervals:
            self.doubt_about_intervals = coverage_doubt(self.bootstrap.sampled_years, stages.get("rejections_stage"))
        self.groups = stages.get("groups")
        self.census = None
        if census_settings:
            summary = CensusSummary.from_dict(dict(stages["checks"]))
            rejections = Rejections.from_dict(stages["rejections_stage"])
            self.census = CensusResults(census_settings, summary, stages["fit"], stages["audit"], rejections)

        # The risk with density dependence held fixed is not that of the real population, and should not be quoted.
        rows = [row for row in summary_rows if not row["quantity"].startswith(f"{RISK}_fixed")]
        self.shown_rows = [row for row in rows if row["quantity"] != RISK] if self.why_no_forecast else rows
        self.summary = {row["quantity"]: _parse_entry(row) for row in self.shown_rows}

    def stored_warnings(self) -> dict[str, list[str]]:
        """The warnings that stage files hold as text, by the name of the report's input."""
        stored: dict[str, list[Any]] = {
            "summary_stage": self.resident.warnings,
            "demography_stage": self.demography.notes,
            "sensitivities_stage": self.sensitivities.notes,
        }
        if self.ess:
            stored["ess_stage"] = self.ess.warnings
        if self.groups:
            stored["groups"] = self.groups["notes"]
        if self.census:
            stored["checks"] = [*self.census.summary.findings, *self.census.summary.warnings]
            stored["fit"] = self.census.fit["notes"]
            stored["audit"] = self.census.audit["warnings"]
        return {name: list(map(str, warnings)) for name, warnings in stored.items()}
