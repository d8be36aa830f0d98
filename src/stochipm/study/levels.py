"""A model for each level of the column `by`, compared with that of the first level."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochipm.analysis.demography import demography
from stochipm.analysis.headlines import of_model
from stochipm.analysis.resident_checks import warnings_about
from stochipm.analysis.uncertainty import attempt, ess_quantities
from stochipm.census.census import Census
from stochipm.census.read import read_census
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError, ResultWarning, first_sentence
from stochipm.model.model import Model
from stochipm.model.ranges import Size
from stochipm.montecarlo import Array
from stochipm.study.assemble import assemble
from stochipm.study.audit.checks import audit
from stochipm.study.audit.long_run import GROWTH_THAT_MATTERS
from stochipm.study.bootstrap import FEWEST_REPLICATES, Simulation, interval, sampled_years
from stochipm.study.coefficients import coefficient_rows
from stochipm.study.contributions import contributions
from stochipm.study.fit_warnings import dropped_columns
from stochipm.study.fits import fit_rates, last_age, size_range
from stochipm.study.model_variables import safe_name
from stochipm.study.settings import StudySettings
from stochipm.study.typical import TYPICAL, typical_growth
from stochipm.tables.messages import listed

# The rows of each level, after its λs.
SHOWN = ("lambda", "R0", "generation_time", "life_expectancy", "ess_threshold", "ess_size_at_flowering", TYPICAL)

Row = dict[str, Any]


@dataclass(frozen=True)
class Growth:
    """λs, or a difference in it, with its bootstrap replicates and the number of years that they resample."""

    value: float
    replicates: Array
    years: int | None

    def __sub__(self, other: "Growth") -> "Growth":
        """Censuses of the same years draw the same ones in each replicate, so what the years share cancels."""
        years = min(filter(None, (self.years, other.years)), default=None)
        return Growth(self.value - other.value, self.replicates - other.replicates, years)

    def row(self, level: str, quantity: str) -> Row:
        row: Row = {"level": level, "quantity": quantity, "value": self.value}
        fitted = self.replicates[np.isfinite(self.replicates)]
        if len(fitted) >= FEWEST_REPLICATES:
            row["lower"], row["upper"] = interval(quantity, self.value, fitted, self.years)
        return row


@dataclass(frozen=True)
class Level:
    name: str
    census: Census
    study: StudySettings
    system: System
    growth: Growth
    values: dict[str, float]
    coefficients: list[Row]
    audit_summary: str
    warnings: list[ResultWarning]  # which do not yet name the level


@dataclass(frozen=True)
class LevelResults:
    """The rows of by.csv, by_contributions.csv and by_coefficients.csv, and the models by the names of their files."""

    reference: str
    rows: list[Row]
    contributions: list[Row]
    coefficients: list[Row]
    models: dict[str, Model]
    audits: dict[str, str]
    warnings: list[ResultWarning]


@dataclass(frozen=True)
class LevelFitter:
    """`census` and `study` are of all the levels. `replicates` and `years` are those of the bootstrap."""

    census: Census
    study: StudySettings
    simulation: Simulation
    search: Mapping[str, Any] | None = None
    replicates: int = 0
    years: int = 0

    def fit(self, name: str) -> Level:
        """Fit and audit one level. Its growth rate is with constant establishment, as microsites would make it 1."""
        study, simulation = self._study_of(name), self.simulation
        checked = read_census(study)
        census = replace(checked.census, scalings=self.census.scalings)
        fits = fit_rates(census, study)
        assembled = assemble(name, census, study.without_microsites(), fits)
        resident = Stationary(simulation.drawn(assembled.model))
        life = demography(resident, simulation.seed)
        values = {key: estimate.value for key, estimate in life.summary.items()}
        growth = self._bootstrapped(float(np.exp(resident.log_lambda)), census, study)
        values[TYPICAL] = (
            typical_growth(simulation.drawn(assembled.typical)).value if assembled.typical else growth.value
        )

        warnings = [warning for fit in assembled.fits.values() for warning in dropped_columns(fit)]
        # The mesh and the size range are those of the whole study, which has checked them.
        warnings += [*warnings_about(resident, of_model(simulation.seed), checks=()), *life.notes]
        has_microsites = study.establishment == "microsites"
        as_set = assemble(name, census, study, fits) if has_microsites else assembled
        growth_rate = None if has_microsites or resident.regulated else growth.value
        audited = audit(census, checked.other_readings, study, as_set, simulation, growth_rate)
        warnings += audited.warnings
        if failed := np.isnan(growth.replicates).sum():
            warnings.append(
                ResultWarning(f"{failed} of the {self.replicates} bootstrap replicates could not be fitted.")
            )
        if search := self.search:
            ess = attempt(lambda _: ess_quantities(simulation.drawn(as_set.model, cache=True), search), 0)
            values |= ess["values"]
            if not ess["values"] and ess["status"] != "no_cost":  # which the whole study's search has said
                warnings.append(ResultWarning(f"The ESS search ended '{ess['status']}'."))
        coefficients = coefficient_rows(assembled)
        return Level(
            name, census, study, resident.system, growth, values, coefficients, audited.verdict.summary, warnings
        )

    def growth_in(self, level: Level, years: list[int]) -> Growth:
        """Refit a level to some of its years."""
        tables = {name: getattr(level.census, name) for name in ("transitions", "recruits", "years")}
        kept = {name: rows[rows["year"].isin(years)].reset_index(drop=True) for name, rows in tables.items()}
        census = replace(level.census, **kept)
        return self._bootstrapped(self.simulation.growth_rate(census, level.study), census, level.study)

    def _study_of(self, level: str) -> StudySettings:
        """Every level has the sizes and ages of the whole census, so that their models differ only in their numbers."""
        study, size = self.study, Size(**size_range(self.census, self.study))
        changes = {
            "where": study.where | {str(study.by): level},
            "size_limits": tuple(size.measured(np.array(size.limits)).tolist()),
            "max_age": last_age(self.census, study, study.uses_age),
        }
        return study.model_copy(update=changes)

    def _bootstrapped(self, growth_rate: float, census: Census, study: StudySettings) -> Growth:
        def replicate(index: int) -> tuple[str, dict[str, float]]:
            sample, simulation = replace(self.simulation, years=self.years).replicate(census, index)
            return "fitted", {"lambda_s": simulation.growth_rate(sample, study)}

        rates = [attempt(replicate, index)["values"].get("lambda_s", np.nan) for index in range(self.replicates)]
        return Growth(growth_rate, np.array(rates), sampled_years(census))


def compare_levels(names: Sequence[str], fitter: LevelFitter) -> LevelResults:
    """Fit the levels with these names, and compare each with the first that has a model."""
    levels, warnings, study = [], [], fitter.study
    for name in names:
        try:
            levels.append(fitter.fit(name))
        except InputError as error:
            warnings.append(
                ResultWarning(f"{study.by} '{name}' is left out, as no model could be fitted to it. {error}")
            )
    if not levels:
        refusal = f"{study.source}: by: no level has a model. Remove 'by', or simplify."
        raise InputError("\n".join([refusal, *map(str, warnings)]))
    warnings += _named_warnings(levels)
    reference, rows, shares, models = levels[0], list[Row](), list[Row](), dict[str, Model]()
    for level in levels:
        models[safe_name(level.name.lower(), models)] = level.system.model
        rows.append(level.growth.row(level.name, "lambda_s"))
        rows += [
            {"level": level.name, "quantity": key, "value": level.values[key]} for key in SHOWN if key in level.values
        ]
        if level is reference:
            continue
        rows.append((level.growth - reference.growth).row(level.name, "lambda_s_difference"))
        shared_rows, of_years = _in_shared_years(level, reference, fitter)
        rows += shared_rows
        warnings += of_years
        try:
            for rate, share in contributions(reference.system, level.system, study.rates).items():
                shares.append({"level": level.name, "reference": reference.name, "rate": rate, "contribution": share})
        except InputError as error:
            cause = f"The difference between '{level.name}' and '{reference.name}' is not split"
            warnings.append(ResultWarning(f"{cause}: {first_sentence(error)}."))
    return LevelResults(
        reference=reference.name,
        rows=rows,
        contributions=shares,
        coefficients=[{"level": level.name} | row for level in levels for row in level.coefficients],
        models=models,
        audits={level.name: level.audit_summary for level in levels},
        # They are about by.csv, and touch none of the whole study's results.
        warnings=[replace(warning, quantities=()) for warning in warnings],
    )


def _named_warnings(levels: Sequence[Level]) -> list[ResultWarning]:
    """Give each warning once, with the names of the levels that drew it."""
    names = defaultdict[ResultWarning, list[str]](list)
    for level in levels:
        for warning in level.warnings:
            names[warning].append(f"'{level.name}'")
    return [replace(warning, cause=f"In {', '.join(own)}: {warning.cause}") for warning, own in names.items()]


def _in_shared_years(level: Level, reference: Level, fitter: LevelFitter) -> tuple[list[Row], list[ResultWarning]]:
    """If two levels were followed in different years, compare them again in the years that they share."""
    own, others = level.census.followed_years, reference.census.followed_years
    if own == others:
        return [], []
    shared = sorted(set(own) & set(others))
    difference = level.growth.value - reference.growth.value
    cause = (
        f"'{level.name}' was followed in {_spans(own)} and '{reference.name}' in {_spans(others)}, so their "
        f"difference in λs, {difference:+.3f}, is partly that between good and bad years."
    )
    no_comparison = f"Do not take it for an effect of {fitter.study.by}."
    if not shared:
        return [], [ResultWarning(f"{cause} They share no year.", no_comparison)]
    try:
        fair = fitter.growth_in(level, shared) - fitter.growth_in(reference, shared)
    except InputError as error:
        cause += f" They cannot be fitted in the years that they share: {first_sentence(error)}."
        return [], [ResultWarning(cause, no_comparison)]
    row = fair.row(level.name, "lambda_s_difference_shared_years")
    if abs(fair.value - difference) <= GROWTH_THAT_MATTERS:
        return [row], []
    limits = f" (95% interval {row['lower']:+.3f} to {row['upper']:+.3f})" if "lower" in row else ""
    cause += f" In the years that they share, it is {fair.value:+.3f}{limits}."
    return [row], [ResultWarning(cause, "Use lambda_s_difference_shared_years in by.csv.")]


def _spans(years: list[int]) -> str:
    """Write years as in '2001 to 2004, 2007'."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return listed([f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run)])
