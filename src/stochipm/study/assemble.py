"""From a census and its fits to the study's model."""

from collections.abc import Mapping
from dataclasses import dataclass

from stochipm.census.census import Census
from stochipm.errors import ResultWarning
from stochipm.fit.regression import Regression
from stochipm.model.model import LifeCycleModel, Model
from stochipm.model.ranges import Size
from stochipm.model.variants import as_format_1
from stochipm.study.establishment import estimate_establishment
from stochipm.study.fits import fit_designs, rate_designs
from stochipm.study.life_cycle import ESTABLISHMENT, FittedLifeCycle
from stochipm.study.replay import ByYear
from stochipm.study.settings import StudySettings


@dataclass(frozen=True)
class Assembled:
    life_cycle: LifeCycleModel  # of the population that was censused
    model: Model  # the same, in the format that the study's files have
    typical: Model | None  # with plots' and individuals' effects at 0, if the model has any or holds any column
    fits: dict[str, Regression]  # with that of establishment, if it has random year effects
    by_year: ByYear  # the parameters and covariates in the census's years
    names: Mapping[tuple[str, str], str]  # the parameter of each rate and term
    notes: list[ResultWarning]

    @property
    def size(self) -> Size:
        """That of the stage that the census is of."""
        return next(stage.size for stage in self.life_cycle.stages.values() if stage.size)


def assemble(
    name: str, census: Census, study: StudySettings, fits: Mapping[str, Regression] | None = None
) -> Assembled:
    """Fit the census, unless its `fits` are given, and make the model of that `name`."""
    designs = rate_designs(census, study)
    fits = fit_designs(designs) if fits is None else fits
    fitted = FittedLifeCycle(name, census, study, designs, fits)
    establishment = estimate_establishment(fitted)
    life_cycle = fitted.model(establishment.log_value, establishment.fit)

    model: Model = life_cycle
    if study.file_format == 1:
        probability = study.given.establishment_probability
        model = as_format_1(life_cycle, study.life_cycle, study.mortality, probability, fitted.source)
    model.check(fitted.source)

    expressions, typical = fitted.expressions, None
    if expressions.typical != expressions.of_population:
        typical = fitted.model(establishment.log_value, establishment.fit, typical=True)
    by_year = fitted.by_year() | ({ESTABLISHMENT: establishment.by_year} if establishment.by_year else {})
    all_fits = dict(fits) | ({"establishment": establishment.fit} if establishment.fit else {})
    notes = expressions.variables.notes + establishment.notes
    return Assembled(life_cycle, model, typical, all_fits, by_year, expressions.names, notes)
