"""A census's rates in a life cycle of format 2: the user's own, or else that of a flowering plant."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from stochipm.census.census import Census
from stochipm.errors import InputError
from stochipm.fit.correlations import year_correlations
from stochipm.fit.establishment import yearly_recruits
from stochipm.fit.regression import Regression
from stochipm.model.covariates import words_of
from stochipm.model.equations import equations_of
from stochipm.model.flowering_plant import STAGE
from stochipm.model.model import LifeCycleModel
from stochipm.model.terms import RATES
from stochipm.study.fits import size_range, year_types
from stochipm.study.plant import last_age
from stochipm.study.rate_expressions import Lines
from stochipm.study.settings import StudySettings

ESTABLISHMENT = "establishment.intercept"


def _flowering_plant(lines: Lines, census: Census, study: StudySettings) -> dict[str, Any]:
    """As format 1 has it, but that plants which have flowered may survive and grow differently."""
    if study.mortality == "before_flowering" and lines.is_split("survival"):
        raise InputError(
            "formulas.survival: can depend on flowering only under mortality: after_flowering. Remove that term."
        )
    living = {"growth": {"rate": "survival", "size": "growth"}}
    if study.life_cycle == "monocarpic":
        living = {"growth": {"rate": "survival * (1 - flowering)", "size": "growth"}}
    elif lines.is_split("survival") or lines.is_split("growth"):
        living = {
            "growth": {"rate": "(1 - flowering) * survival_if_not", "size": "growth_if_not"},
            "growth_after_flowering": {"rate": "flowering * survival_if_flowered", "size": "growth_if_flowered"},
        }
    transitions = living | {"recruitment": {"births": "seed_output * establishment", "size": "recruit_size"}}
    return {
        "stages": {STAGE: {"size": {}, "max_age": last_age(census, study, "age" in words_of({"rates": lines.rates}))}},
        "rates": {"seed_output": "seen_flowering * seeds"},
        "transitions": {name: {"from": STAGE, "to": STAGE} | keys for name, keys in transitions.items()},
    }


class Draft:
    """All of the model but establishment, which may need the rest to be estimated."""

    def __init__(self, name: str, census: Census, study: StudySettings, fits: Mapping[str, Regression]) -> None:
        self.name, self.census, self.study, self.fits = name, census, study, fits
        self.types = year_types(census, fits)
        self.lines = Lines(census, study, fits, self.types)
        self.outline = study.own_model or _flowering_plant(self.lines, census, study)
        self.source = f"studies.{name}.model" if study.model else f"studies.{name}"

    def _stages(self) -> dict[str, Any]:
        """The census is of the stage with a size, whose range and labels it fills in."""
        stages = self.outline["stages"]
        sized = [name for name, stage in stages.items() if isinstance(stage, dict) and "size" in stage]
        if len(sized) != 1:
            raise InputError(
                f"{self.source}: stages: give exactly one a size, as in 'plant: {{size: {{}}}}'. "
                "The census is of that one."
            )
        given, found = stages[sized[0]]["size"] or {}, size_range(self.census, self.study)
        if not isinstance(given, dict) or given.get("transform", found["transform"]) != found["transform"]:
            raise InputError(
                f"{self.source}: stages.{sized[0]}.size: must be on the study's scale, "
                f"size_transform: {found['transform']}."
            )
        return stages | {sized[0]: stages[sized[0]] | {"size": found | given}}

    def _transitions(self) -> dict[str, Any]:
        """A fitted rate's name may stand for its distribution."""
        transitions = {}
        for name, keys in self.outline.get("transitions", {}).items():
            size = str(keys.get("size")).strip()
            if f"{size}_if_not" in self.lines.distributions and size not in self.lines.distributions:
                raise InputError(
                    f"{self.source}: transitions.{name}.size: {size} depends on flowering. Write two transitions, with "
                    f"{size}_if_flowered and {size}_if_not."
                )
            transitions[name] = dict(keys)
            if size in self.lines.distributions:
                transitions[name]["size"] = self.lines.distributions[size]
        return transitions

    def _competing(self, stages: Mapping[str, Any]) -> dict[str, str]:
        """By stage, the weight of all that compete for microsites: what would arrive if establishment were 1."""
        weights: dict[str, list[str]] = {}
        is_direct = "establishment" not in words_of({"rates": self.outline.get("rates")})
        for keys in self.outline["transitions"].values():
            rate, count = re.subn(r"(?<![\w.])establishment(?![\w.])", "1", str(keys.get("rate", keys.get("births"))))
            if count:
                is_direct &= "size" in (stages.get(str(keys.get("to"))) or {})
                weights.setdefault(str(keys.get("from")), []).append(f"({rate})")
        if not (weights and is_direct):
            raise InputError(
                f"{self.source}: microsites need establishment to be named in the transitions by which recruits "
                "arrive, and nowhere else. Move it there, or give the model totals of its own."
            )
        return {stage: " + ".join(rates) for stage, rates in weights.items()}

    def _rates(self, content: Mapping[str, Any], establishment: str) -> dict[str, str]:
        """The outline's own, and those of the fitted ones that it leads to."""
        offered, own = self.lines.rates | {"establishment": establishment}, dict(self.outline.get("rates", {}))
        wanted = words_of(content)
        if "flowering" in offered:
            lives_first = self.study.mortality == "before_flowering" and "survival" in offered
            offered["seen_flowering"] = "survival * flowering" if lives_first else "flowering"
            wanted.add("seen_flowering")
        for rate in self.study.formulas:
            if rate in own or rate in self.outline.get("parameters", {}):
                raise InputError(f"{self.source}: '{rate}' is defined here and by a formula. Remove one.")
        offered = {
            name: text for name, text in offered.items() if name not in (*own, *self.outline.get("parameters", ()))
        }
        while more := words_of({"rates": {name: offered[name] for name in wanted & set(offered)}}) - wanted:
            wanted |= more
        return {name: text for name, text in offered.items() if name in wanted} | own

    def yearly(self) -> pd.DataFrame:
        """The covariates, in the years that have them all."""
        table = pd.DataFrame(self.lines.variables.yearly).dropna()
        if self.lines.variables.yearly and table.empty:
            raise InputError(f"{self.source}: no year has all the covariates. Fill them in.")
        return table

    def _environment(self, fits: Mapping[str, Regression], covariates: Mapping[str, Any]) -> dict[str, Any]:
        names, random = self.lines.names, {rate: fit for rate, fit in fits.items() if fit.year_effects == "random"}
        if random and self.types:
            raise InputError(
                f"{self.source}: the year effects of {min(random)} are random, and others are fixed. Make all the same."
            )
        own = dict(self.outline.get("environment") or {})
        if (self.types and own.get("year_types")) or (covariates and own.get("covariates")):
            raise InputError(
                f"{self.source}: environment: the census gives the year types and covariates. Remove the model's."
            )
        pairs = year_correlations(random, self.study.correlated_years)
        found = {
            "year_types": self.types,
            "covariates": dict(covariates),
            "year_sd": own.get("year_sd", {})
            | {names[rate, term]: sd for rate, fit in random.items() for term, sd in fit.year_sd.items()},
            "correlations": [
                *own.get("correlations", ()),
                *((names[one], names[other], value) for (one, other), value in pairs.items()),
            ],
            "centres": own.get("centres", {})
            | {rate: fit.centre for rate, fit in random.items() if fit.centre is not None},
        }
        return own | {key: value for key, value in found.items() if value}

    def _series(self) -> dict[str, list[float]]:
        """The covariates, and the recruits that microsites allow: by year type, or else by row."""
        table = self.yearly()
        if self.types:
            table = table.reindex(self.types).fillna(table.mean())
        series = {name: table[name].tolist() for name in table}
        if self.study.establishment == "microsites":
            years = table.index.tolist()
            varying = not years and any(fit.year_effects != "none" for fit in self.fits.values())
            counts = yearly_recruits(self.census, self.study, years, varying)
            series["recruits"] = counts * len(years) if years and self.study.given.recruits else counts
        return series

    def _content(self, fits: Mapping[str, Regression]) -> dict[str, Any]:
        """The outline, with as much of what was fitted as it uses."""
        content: dict[str, Any] = {"eviction": self.study.eviction} | self.outline
        content |= {"name": self.name, "stages": self._stages(), "transitions": self._transitions()}
        establishment = f"exp({ESTABLISHMENT})"
        if self.study.establishment == "microsites":
            content["totals"] = content.get("totals", {}) | {"all_seeds": self._competing(content["stages"])}
            establishment = "recruits / all_seeds"
        content["rates"] = self._rates(content, establishment)
        used = words_of(content)
        series: dict[str, Any] = {name: values for name, values in self._series().items() if name in used}
        parameters = {
            name: value for name, value in (self.lines.parameters | self.lines.variables.held).items() if name in used
        }
        if self.types:  # each type has its own year's covariates, so they are parameters
            parameters, series = parameters | series, {}
        elif series and len(self.yearly()):
            series = {"year": self.yearly().index.tolist()} | series
        content["parameters"] = parameters | self.outline.get("parameters", {})
        in_use = {name.partition(".")[0] for name in parameters}
        content["environment"] = self._environment({rate: fit for rate, fit in fits.items() if rate in in_use}, series)
        return content

    def model(self, establishment: Any = 0.0, fit: Regression | None = None, check: bool = True) -> LifeCycleModel:
        """`establishment` is its log, or a list by year type; `fit` gives its random year effects."""
        self.lines.parameter("establishment", "intercept", establishment)
        content = self._content({**self.fits, "establishment": fit} if fit else self.fits)
        model = LifeCycleModel.unchecked(content, self.source)
        try:
            equations_of(model, ())
        except InputError as error:
            offered = ", ".join([*dict.fromkeys([*RATES, *self.study.rates]), "establishment"])
            raise InputError(f"{self.source}: {error}\nThe census can give: {offered}.") from None
        if check:
            model.check(self.source)
        return model
