"""The plan: the checked config, joined with the workflow's models. The rules ask it for their inputs and params."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stochipm.analysis.evolution.tiling import Tiling
from stochipm.census.drafting.questions import refuse_unanswered
from stochipm.engine.mesh import Resolution
from stochipm.errors import InputError
from stochipm.model.recipes import Recipes, uses_fit
from stochipm.pipeline.costs import (
    bootstrap_resources,
    check_grid_size,
    check_job_count,
    check_model_size,
    tile_resources,
)
from stochipm.pipeline.invocation import Invocation
from stochipm.pipeline.planned_models import PlannedFit, PlannedModel, plan_bundled_model, plan_fit, plan_model_file
from stochipm.pipeline.settings import (
    SIMULATED,
    BootstrapSettings,
    CensusEntry,
    LandscapeSettings,
    ModelEntry,
    RunSettings,
    WorkflowSettings,
    check_known,
    check_names,
)
from stochipm.pipeline.sources import dormancy_settings, stored_fit
from stochipm.pipeline.user_files import UserFiles
from stochipm.schema import merge, read_yaml
from stochipm.study.settings import StudySettings

SECTIONS = ("models", "searches", "landscapes", "studies")
LABELS = {"size_name", "size_unit"}  # the keys of a study that change no number
PAPERS_MESH = 50
FINE_MESH = 200  # below this, no bundled model can be too large


class Plan:
    def __init__(self, root: Path, configs: Sequence[Mapping[str, Any]], invocation: Invocation | None = None) -> None:
        """`configs` are laid in turn over the defaults of the workflow in the folder `root`."""
        config = merge(read_yaml(root / "workflow/defaults.yaml"), dormancy_settings(root, configs))
        for layer in configs:  # a heading with nothing under it changes nothing
            filled = {key: value for key, value in layer.items() if value is not None or key not in SECTIONS}
            config = merge(config, filled)
        self.settings = WorkflowSettings.parse(config, "config")
        self.invocation = invocation or Invocation()
        self.files = UserFiles(self.settings)
        self.models: dict[str, PlannedModel | PlannedFit] = {}  # the bundled ones, and each study's
        self.studies: dict[str, CensusEntry | ModelEntry] = {}
        self.landscapes = dict(self.settings.landscapes)  # and two for each study that has a search
        self._tiles: dict[str, list[range]] = {}
        self._add_models(root)
        self.censuses = {name: study for name, study in self.studies.items() if isinstance(study, CensusEntry)}
        check_names("searches", self.settings.searches, taken=["estimate"])
        for study in self.studies:
            self._add_search(study)
        self._check_landscapes()
        self._check_amount_of_work()

    # Making and checking the plan

    def _add_models(self, root: Path) -> None:
        entries = {name: entry for name, entry in self.settings.studies.items() if entry is not None}
        recipes, fit = Recipes(root / "workflow"), stored_fit(root)
        examples = {name: recipe for name, recipe in recipes.items() if "stages" in recipe}
        self.papers_models = [name for name in recipes if name not in examples]
        for name in examples.keys() & entries.keys():
            del recipes[name]  # a study may have had the name before we shipped an example with it
        check_names("studies", entries, taken=[*recipes, "models", "landscapes", "logs"])
        for name in self.settings.models:
            if name in entries:
                raise InputError(f"config: models.{name}: put a study's settings under studies.{name} instead.")
            check_known("models", name, ["default", *recipes])
        for name in recipes:
            self.models[name] = plan_bundled_model(name, recipes, fit, self.settings.models)
        for name, entry in entries.items():
            refuse_unanswered(entry, f"config: studies.{name}")
            if "model" in entry and "census" not in entry:
                self.models[name] = plan_model_file(name, entry, self._read_model(name, entry, examples))
            else:
                self.models[name] = plan_fit(name, entry, [*recipes, *entries])
            study = self.models[name].settings
            assert isinstance(study, CensusEntry | ModelEntry)
            self.studies[name] = study

    def _read_model(self, study: str, entry: dict[str, Any], examples: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        """A study's `model` is a file, or else the name of an example that needs no fit."""
        path = Path(ModelEntry.parse(entry, f"config: studies.{study}").model)
        example = examples.get(str(path))
        return example if example and not (path.is_file() or uses_fit(example)) else self.files.read_model(path)

    def _add_search(self, study: str) -> None:
        """Check a study's search, and add the two landscapes that its report shows."""
        name = self.search_of(study)
        if name is None:
            return
        self._check_search(f"studies.{study}.search", name, study)
        trait = "intercept" if self.models[study].has_flowering_traits else self.settings.searches[name].free[0]
        for resident, ess in (("estimate", None), ("ess", name)):
            landscape = LandscapeSettings(model=study, axes={trait: None}, points=65, ess=ess)
            self.landscapes.setdefault(f"{study}_{resident}", landscape)

    def _check_search(self, key: str, name: str, model: str) -> None:
        check_known(key, name, self.settings.searches)
        search = self.settings.searches[name]
        self.models[model].check_traits(key, [*search.free, *search.fixed])

    def _check_landscapes(self) -> None:
        check_names("landscapes", self.settings.landscapes)
        for name, grid in self.settings.landscapes.items():
            check_known(f"landscapes.{name}.model", grid.model, self.models)
            self.models[grid.model].check_traits(f"landscapes.{name}", [*grid.axes, *grid.residents])
            if grid.ess:
                self._check_search(f"landscapes.{name}.ess", grid.ess, grid.model)

    def _check_amount_of_work(self) -> None:
        for name, model in self.models.items():
            if isinstance(model, PlannedModel) and (name in self.studies or model.settings.mesh > FINE_MESH):
                check_model_size(f"studies.{name}" if name in self.studies else f"models.{name}", model)
        jobs = {("field_bootstrap", "per_job"): len(self.settings.field_bootstrap.jobs)}
        for name, study in self.censuses.items():
            jobs[f"studies.{name}.bootstrap", "per_job"] = len(study.bootstrap.jobs)
        for name, grid in self.settings.landscapes.items():
            check_grid_size(name, self.models[grid.model], grid)
            jobs[f"landscapes.{name}", "tile_cells"] = len(Tiling(*grid.shape).first_units(self.settings.tile_cells))
        check_job_count(jobs)

    # Any model

    def run(self, model: str) -> RunSettings:
        return self.models[model].settings

    def recipe(self, model: str) -> list[Any]:
        return self.models[model].recipe

    def resolution(self, model: str) -> dict[str, Any]:
        return self.run(model).model_dump(include=set(Resolution.model_fields))

    def draw(self, model: str) -> dict[str, int]:
        """Return the years to draw as one param, since Snakemake would not notice two numbers that swap places."""
        return self.run(model).model_dump(include={"years", "burn_in"}) | {"seed": self.settings.seed}

    def simulation(self, model: str, bootstrap: BootstrapSettings | None = None) -> dict[str, Any]:
        """Return the mesh and the years, which are fewer in a bootstrap."""
        shorter = {"years": bootstrap.years} if bootstrap else {}
        return {"resolution": self.resolution(model)} | self.draw(model) | shorter

    def checks_of(self, model: str) -> list[str]:
        """Return what a model's results must be shown not to depend on.

        A bundled model has its source's size range, and its mesh is known to be fine enough unless it is lowered.
        """
        if model in self.studies:
            return ["mesh", "range"]
        return ["mesh"] if self.run(model).mesh < PAPERS_MESH else []

    # Studies

    def study(self, name: str, labels: bool = False) -> dict[str, Any]:
        """Return what reading and fitting need to know of a study. Without its labels, a new one reruns no job."""
        study = self.censuses[name]
        keys = study.model_dump(mode="json", include=StudySettings.model_fields.keys() - (set() if labels else LABELS))
        if self.is_simulated(name):
            keys["census"] = [
                self.invocation.result(file) if SIMULATED.fullmatch(file) else file for file in study.files
            ]
        return keys | {"model": study.own_model}

    def is_simulated(self, study: str) -> bool:
        return study in self.censuses and any(map(SIMULATED.fullmatch, self.censuses[study].files))

    def search_of(self, study: str) -> str | None:
        """Return the name of a study's search. The default is of flowering, so a model without that has none."""
        entry = self.studies[study]
        flowers = entry.uses_flowering if isinstance(entry, CensusEntry) else self.models[study].has_flowering_traits
        return entry.search if flowers or "search" in entry.model_fields_set else None

    def search(self, study: str) -> dict[str, Any] | None:
        name = self.search_of(study)
        return self.settings.searches[name].model_dump() if name else None

    def lacks_microsites(self, study: str) -> bool:
        """Whether a study has a search but no density dependence, so that its ESS is not the papers'."""
        entry = self.censuses.get(study)
        if entry is None or entry.establishment == "microsites" or not self.search_of(study):
            return False
        return entry.estimates_establishment and not (entry.own_model or {}).get("totals")

    # Work that is shared among several jobs

    def tiles(self, landscape: str) -> list[range]:
        if landscape not in self._tiles:  # every tile's job asks, several times
            self._tiles[landscape] = Tiling(*self.landscapes[landscape].shape).tiles(self.settings.tile_cells)
        return self._tiles[landscape]

    def tile_resources(self, landscape: str, tile: int) -> dict[str, int]:
        grid = self.landscapes[landscape]
        return tile_resources(self.models[grid.model], grid, self.tiles(landscape)[tile])

    def bootstrap(self, model: str) -> BootstrapSettings:
        return self.censuses[model].bootstrap if model in self.censuses else self.settings.field_bootstrap

    def bootstrap_resources(self, model: str) -> dict[str, int]:
        return bootstrap_resources(self.models[model], self.bootstrap(model))

    def is_surplus_batch(self, wildcards: Mapping[str, str]) -> bool:
        """Whether a job is a tile or a batch of the bootstrap beyond the last that the config now asks for."""
        match wildcards:
            case {"landscape": name, "index": index}:
                return int(index) >= len(self.tiles(name))
            case {"study": name, "index": index}:
                return name not in self.censuses or int(index) >= len(self.censuses[name].bootstrap.jobs)
        return False
