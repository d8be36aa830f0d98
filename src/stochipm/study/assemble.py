"""A study's model, with establishment estimated from its recruits."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.engine.mesh import Resolution
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError, NumericalError, ResultWarning, Undefined, first_sentence, not_checked
from stochipm.fit.establishment import Recruitment, recruitment_of
from stochipm.fit.rates import FEWEST_RANDOM_YEARS, solve
from stochipm.fit.regression import Regression
from stochipm.model.equations import equations_of
from stochipm.model.model import Model
from stochipm.model.ranges import Size
from stochipm.model.years import average_year
from stochipm.study.fits import cautions
from stochipm.study.life_cycle import ESTABLISHMENT, Draft
from stochipm.study.plant import flowering_plant, predictor_of
from stochipm.study.replay import ByYear, Replay
from stochipm.study.settings import StudySettings

MOST_STEPS = 30
MANY_OLDEST = 0.001


@dataclass(frozen=True)
class Assembled:
    model: Model
    fits: dict[str, Regression]  # with that of establishment, if it has random year effects
    by_year: ByYear  # the parameters and covariates in the census's years
    names: Mapping[tuple[str, str], str] = field(default_factory=dict)  # a term's parameter, if not `rate.term`
    notes: list[ResultWarning] = field(default_factory=list)

    @property
    def size(self) -> Size:
        """Of the stage that the census is of."""
        return next(stage.size for stage in equations_of(self.model, ()).stages.values() if stage.size)


def _by_year(fits: Mapping[str, Regression], names: Mapping[tuple[str, str], str]) -> dict[str, dict[int, float]]:
    return {
        names.get((rate, term), f"{rate}.{term}"): dict(zip(fit.years, values, strict=True))
        for rate, fit in fits.items()
        for term, values in fit.by_year.items()
    }


def _of_draft(draft: Draft) -> dict[str, dict[int, float]]:
    return _by_year(draft.fits, draft.lines.names) | {name: values.to_dict() for name, values in draft.yearly().items()}


def _replayed_recruitment(draft: Draft, resolution: Resolution) -> Recruitment:
    """The establishment at which the model gives as many recruits as were counted, by the secant method on logs."""
    census, study = draft.census, draft.study
    replay = Replay(draft.model(check=False), census, _of_draft(draft), resolution, bool(study.given.recruits))
    counts = pd.Series(np.mean(study.given.recruits), replay.years) if study.given.recruits else census.recruit_counts()
    counts = counts[counts.index.intersection(list(replay.seen))]
    early = [
        transition
        for transition in replay.system.transitions
        if ESTABLISHMENT in transition.formula.names and transition not in replay.recruiting
    ]
    if early and study.establishment == "yearly":
        raise InputError(
            f"{draft.source}: transitions.{early[0].name}: yearly establishment must act in the year that recruits "
            "are counted. Move it to the transition by which they arrive, or make it constant."
        )
    unreachable = (
        f"{draft.source}: no value of establishment gives the {counts.sum():,.0f} recruits that were counted. Check "
        "that it multiplies a transition on the way from seeds to recruits, and the constants beside it."
    )
    value, slope, last = -5.0, 1.0, None
    for _ in range(MOST_STEPS):
        years = replay.run({ESTABLISHMENT: value})
        expected = pd.Series({year: years[year].recruits.sum() for year in counts.index})
        if not (expected.sum() > 0 and counts.sum() > 0):
            raise Undefined(unreachable)
        gap = float(np.log(expected.sum() / counts.sum()))
        if abs(gap) < 1e-6:
            return Recruitment(counts, expected / np.exp(value), is_last_step=not early)
        slope = max((gap - last[1]) / (value - last[0]), 0.02) if last else slope
        value, last = value - float(np.clip(gap / slope, -5, 5)), (value, gap)
    raise NumericalError(unreachable)


def _recruitment(draft: Draft, resolution: Resolution) -> Recruitment:
    if draft.study.model:
        return _replayed_recruitment(draft, resolution)
    return recruitment_of(draft.census, draft.study, draft.lines.predictor)


def recruitment(
    census: Census, study: StudySettings, fits: Mapping[str, Regression], resolution: Resolution
) -> Recruitment:
    if study.file_format == 2:
        return _recruitment(Draft("census", census, study.without_microsites(), fits), resolution)
    return recruitment_of(census, study, predictor_of(flowering_plant("census", census, study, fits), census))


def _life_cycle(draft: Draft, resolution: Resolution) -> Assembled:
    study, fits, by_year, notes = draft.study, dict(draft.fits), _of_draft(draft), list(draft.lines.variables.notes)
    if (
        study.given.establishment_probability
        or study.establishment == "microsites"
        or not study.estimates_establishment
    ):
        model = draft.model(float(np.log(study.given.establishment_probability or 1)))
        return Assembled(model, fits, by_year, draft.lines.names, notes)
    found = _recruitment(draft, resolution)
    if study.establishment == "constant":
        return Assembled(draft.model(float(np.log(found.probability))), fits, by_year, draft.lines.names, notes)
    for year in found.seeds.index[(found.seeds == 0) & (found.recruits > 0)]:
        cause = f"establishment: {found.recruits[year]:g} recruits followed {year}, which had no seeds and is left out."
        notes.append(ResultWarning(cause))
    if draft.types:  # half a recruit stands for none, which has no log
        logs = np.log(found.recruits.clip(lower=0.5) / found.seeds.where(found.seeds > 0)).dropna()
        model = draft.model(logs.reindex(draft.types).fillna(logs.mean()).tolist())
        return Assembled(model, fits, by_year | {ESTABLISHMENT: logs.to_dict()}, draft.lines.names, notes)
    if (found.seeds > 0).sum() < FEWEST_RANDOM_YEARS:
        raise InputError(
            f"establishment: yearly needs {FEWEST_RANDOM_YEARS} years with both seeds and counts of recruits, and "
            f"there are {(found.seeds > 0).sum()}. Make it constant, or use year_effects: fixed."
        )
    fit = fits["establishment"] = solve(found.problem("random"))
    if not fit.converged:
        raise NumericalError("establishment: the fit did not converge. Make it constant.")
    model = draft.model(fit.estimate["intercept"], fit)
    return Assembled(model, fits, by_year | _by_year({"establishment": fit}, {}), draft.lines.names, notes)


def age_doubts(found: Assembled, study: StudySettings) -> list[ResultWarning]:
    """Whether the last age class, which was our choice, cuts lives short."""
    if study.model or study.max_age:
        return []
    system = System(found.model, Resolution(mesh=50), average_year(found.model))
    block = system.mesh.only
    if block.stage.max_age is None:
        return []
    try:
        share = block.of(Stationary(system).start)[-1].sum()
    except InputError as error:
        return [not_checked("whether the last age class cuts lives short", first_sentence(error))]
    if share < MANY_OLDEST:
        return []
    return [
        ResultWarning(
            f"{share:.1%} of the model's plants are in its last age class, {block.stage.ages}, where they all die. "
            "That lowers λ.",
            "Raise max_age, which by default is twice the oldest age known.",
        )
    ]


def fit_notes(census: Census, study: StudySettings, found: Assembled) -> list[ResultWarning]:
    return cautions(census, study, found.fits, found.size.limits) + found.notes + age_doubts(found, study)


def assemble(
    name: str, census: Census, study: StudySettings, fits: Mapping[str, Regression], resolution: Resolution
) -> Assembled:
    if study.file_format == 2:
        return _life_cycle(Draft(name, census, study, fits), resolution)
    return Assembled(flowering_plant(name, census, study, fits), dict(fits), _by_year(fits, {}))
