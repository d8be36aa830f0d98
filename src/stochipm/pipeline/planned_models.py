"""Each model of the workflow, bundled or a study's, as far as it is known before any job runs."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochipm.errors import InputError
from stochipm.flowering.plants import is_flowering_plant
from stochipm.model.model import Model
from stochipm.model.recipes import Recipes
from stochipm.model.terms import RATES
from stochipm.model.traits import INTERCEPT, trait_name, traits_of
from stochipm.pipeline.settings import SIMULATED, CensusEntry, ModelEntry, RunSettings, check_known
from stochipm.schema import merge

SIZE_DISTRIBUTIONS = ("growth", "recruit_size")  # the rates that have a variance


@dataclass(frozen=True)
class PlannedModel:
    """A model that needs no census of the user's. It is built at once, so that its mistakes stop the run early."""

    name: str
    settings: RunSettings
    recipe: list[Any]  # what `build_model` takes
    preview: Model

    @property
    def file_format(self) -> int:
        return self.preview.format

    @property
    def has_flowering_traits(self) -> bool:
        """Whether its traits are the terms of a flowering function, of which the default search moves the intercept."""
        parameters = self.preview.coefficients()
        return INTERCEPT in parameters and "intercept" not in parameters and is_flowering_plant(self.preview)

    def check_traits(self, key: str, traits: Iterable[str]) -> None:
        for trait in traits:
            try:
                trait_name(self.preview, trait)
            except InputError:
                known = dict.fromkeys([*traits_of(self.preview), *self.preview.coefficients()])
                check_known(f"{key}: a trait of {self.name}", trait, known)


@dataclass(frozen=True)
class PlannedFit:
    """A model that will be fitted to a census, and of which only the settings are known."""

    name: str
    settings: CensusEntry

    @property
    def recipe(self) -> list[Any]:
        return ["fit:model"]

    @property
    def file_format(self) -> int:
        return self.settings.file_format

    @property
    def has_flowering_traits(self) -> bool:
        return self.settings.model is None

    def check_traits(self, key: str, traits: Iterable[str]) -> None:
        """A file of format 1 has fixed names for its coefficients. Others are known, and checked, after the fit."""
        if self.file_format != 1:
            return
        study = self.settings
        known = list(study.given.flowering or ["intercept", *study.terms_of("flowering")])
        if not study.given.flowering and "year" in study.names_of("flowering"):
            known.append("intercept_sd")
        for rate in RATES:
            fitted = ["intercept", *study.terms_of(rate), *(["variance"] if rate in SIZE_DISTRIBUTIONS else [])]
            known += [f"{rate}.{term}" for term in getattr(study.given, rate) or fitted]
        for trait in traits:
            check_known(f"{key}: a trait of {self.name}", trait, known)


def plan_bundled_model(
    name: str, recipes: Recipes, stored_fit: Mapping[str, Any], settings: Mapping[str, dict[str, Any]]
) -> PlannedModel:
    """`settings` is the config's `models`. A model inherits the default's, and then those of each of its bases."""
    values: dict[str, Any] = {}
    for source in ["default", *recipes.lineage(name)]:
        values = merge(values, _with_own_mesh(settings.get(source, {}), recipes.get(source, {})))
        run = RunSettings.parse(values, f"config: models.{source}")
    preview = recipes.build(name, stored_fit, checked=False)  # the slower checks are left to its job
    return PlannedModel(name, run, recipes.layers(name), preview)


def plan_model_file(name: str, entry: dict[str, Any], content: dict[str, Any]) -> PlannedModel:
    """Plan a study that has no census. `content` is what its model file holds."""
    study = ModelEntry.parse(_with_own_mesh(entry, content), f"config: studies.{name}")
    return PlannedModel(name, study, [{"name": name}, content], Model.parse(content, study.model))


def plan_fit(name: str, entry: dict[str, Any], models: Collection[str]) -> PlannedFit:
    """Plan a study of a census. `models` names those from which a census could be simulated."""
    source = f"config: studies.{name}"
    study = CensusEntry.parse(entry, source)
    if study.own_model is not None:
        study = CensusEntry.parse(_with_own_mesh(entry, study.own_model), source)
    for file in study.inputs:
        if simulated := SIMULATED.fullmatch(file):
            check_known(f"studies.{name}.census", simulated[1], models)
        elif "{" in file or "}" in file:
            raise InputError(f"{source}.census: Snakemake cannot use a path with braces. Rename '{file}'.")
        elif not Path(file).is_file():
            key = "census" if file in study.files else "covariates"
            raise InputError(f"{source}.{key}: there is no file '{file}'. Paths start from {Path.cwd()}.")
    return PlannedFit(name, study)


def _with_own_mesh(settings: dict[str, Any], model: Mapping[str, Any]) -> dict[str, Any]:
    """A model with stages may give its own mesh, which the config can override."""
    return {"mesh": model["mesh"]} | settings if "stages" in model and model.get("mesh") is not None else settings
