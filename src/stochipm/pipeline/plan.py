"""The checked config joined with the workflow's models: everything that the rules ask before any job runs."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stochipm.analysis.evolution.tiling import Tiling
from stochipm.census.drafting.questions import refuse_unanswered
from stochipm.engine.memory import check_memory, machine_bytes
from stochipm.engine.mesh import Resolution
from stochipm.errors import InputError, suggest
from stochipm.files import digest
from stochipm.model.equations import equations_of
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.model import FloweringModel, Model, read_model_file
from stochipm.model.recipes import Recipes, uses_fit
from stochipm.model.terms import RATES
from stochipm.model.traits import traits_of
from stochipm.padrino.tables import SOURCES, table_files
from stochipm.pipeline.invocation import Invocation
from stochipm.pipeline.limits import check_grid, check_jobs
from stochipm.pipeline.settings import (
    BootstrapSettings,
    CensusEntry,
    LandscapeSettings,
    ModelEntry,
    RunSettings,
    SearchSettings,
    WorkflowSettings,
)
from stochipm.pipeline.sources import stored_fit
from stochipm.schema import merge, read_yaml
from stochipm.study.settings import StudySettings

NAME = r"[A-Za-z][A-Za-z0-9_-]{0,60}"
SIMULATED = re.compile(rf"results/models/({NAME})/simulated_census\.csv")
PADRINO_MODELS = "results/padrino/models"
LABELS = {"size_name", "size_unit"}
TERABYTE = 1e12
PAPERS_MESH = 50
FINE_MESH = 200  # none of the papers' models comes near a terabyte below this
SECTIONS = ("models", "searches", "landscapes", "studies")
OWN_MATRIX_COST = 65  # how much more an invader costs if it cannot share the year's matrix
SECONDS_PER_PRODUCT = 2e-10  # of one kernel cell, for one invader and year, on a slow core


class Plan:
    def __init__(self, root: Path, configs: Sequence[Mapping[str, Any]], invocation: Invocation | None = None) -> None:
        """`configs` are laid in turn over the workflow's defaults."""
        self.invocation = invocation or Invocation()
        config = read_yaml(root / "workflow/defaults.yaml")
        for layer in configs:  # a heading with nothing under it changes nothing
            config = merge(
                config, {key: value for key, value in layer.items() if value is not None or key not in SECTIONS}
            )
        self.settings, self.recipes = WorkflowSettings.parse(config, "config"), Recipes(root / "workflow")
        self._model_files: dict[str, dict[str, Any]] = {}
        self._digests: dict[str, str] = {}
        self._shelf = {name: recipe for name, recipe in self.recipes.items() if "stages" in recipe}
        for name in self._shelf.keys() & {name for name, entry in self.settings.studies.items() if entry}:
            del self.recipes[name]  # a study may have had the name before we shipped a life cycle with it
        self.studies = {
            name: self._study(name, entry) for name, entry in self.settings.studies.items() if entry is not None
        }
        self.models = [*self.recipes, *self.studies]
        for section, names in (
            ("studies", self.studies),
            ("searches", self.settings.searches),
            ("landscapes", self.settings.landscapes),
        ):
            _check_cases(section, names)
        self.censuses = {name: study for name, study in self.studies.items() if isinstance(study, CensusEntry)}
        self._previews = self._build_previews(stored_fit(root))
        for name in self.settings.models:
            if name in self.studies:
                raise InputError(f"config: models.{name}: put a study's settings under studies.{name} instead.")
            _known("models", name, ["default", *self.recipes])
        self._runs = {name: self._run(name) for name in self.recipes}
        self.landscapes = dict(self.settings.landscapes)
        self._tiles: dict[str, list[range]] = {}
        self.life_cycles = [name for name in self.studies if isinstance(self._previews.get(name), LifeCycle)]
        self.life_cycles += [name for name, study in self.censuses.items() if study.file_format == 2]
        for name in self.studies:
            self._add_search(name)
        for name in self.settings.searches:
            _check_name("searches", name, ["estimate"])
        for name, landscape in self.settings.landscapes.items():
            _check_name("landscapes", name, [])
            _known(f"landscapes.{name}.model", landscape.model, self.models)
            self._check_traits(
                f"landscapes.{name}", landscape.model, SearchSettings(free=list(landscape.axes | landscape.residents))
            )
            if landscape.ess:
                _known(f"landscapes.{name}.ess", landscape.ess, self.settings.searches)
                self._check_traits(f"landscapes.{name}.ess", landscape.model, self.settings.searches[landscape.ess])
        self._check_sizes()

    def _check_sizes(self) -> None:
        """A model that is only too large for this machine is refused by its first job, so that the rest can run."""
        for name, model in self._previews.items():
            if self.run(name).mesh > FINE_MESH or name in self.studies:
                subject = f"config: {'studies' if name in self.studies else 'models'}.{name}"
                check_memory(subject, equations_of(model, ()), self.run(name), 1, max(TERABYTE, machine_bytes()))
        jobs = {("field_bootstrap", "per_job"): len(self.settings.field_bootstrap.jobs)}
        for name, study in self.censuses.items():
            jobs[f"studies.{name}.bootstrap", "per_job"] = len(study.bootstrap.jobs)
        for name, grid in self.settings.landscapes.items():
            cells = math.prod(grid.shape)
            check_grid(name, cells, cells * self._seconds(grid.model, self.run(grid.model).years))
            jobs[f"landscapes.{name}", "tile_cells"] = len(Tiling(*grid.shape).first_units(self.settings.tile_cells))
        check_jobs(jobs)

    def contents(self, files: Iterable[str | Path]) -> dict[str, str]:
        """The checksums of the user's files, as they were when first asked for. Dates would miss an older copy."""
        paths = list(map(str, files))
        self._digests |= {path: digest(path) for path in paths if path not in self._digests}
        return {path: self._digests[path] for path in paths}

    def changed_files(self) -> list[str]:
        """Those that are no longer as they were when `contents` was first asked for them."""
        return [path for path, then in self._digests.items() if Path(path).is_file() and digest(path) != then]

    def files_of(self, study: str) -> list[str]:
        """Every file that the config names for a study: its census, its model file, and the covariates of either."""
        entry = self.studies[study]
        files = entry.inputs if isinstance(entry, CensusEntry) else []
        if isinstance(entry.model, str) and (folder := self._padrino_folder(Path(entry.model))):
            return [*files, *map(str, table_files(folder).values())]
        if not (isinstance(entry.model, str) and Path(entry.model).is_file()):
            return files
        environment = read_yaml(entry.model).get("environment")
        covariates = environment.get("covariates") if isinstance(environment, dict) else None
        beside = [(Path(entry.model).parent / covariates).as_posix()] if isinstance(covariates, str) else []
        return [*files, entry.model, *beside]

    def settings_of(self, study: str) -> dict[str, Any]:
        """The part of the config that a study's results follow from, with its defaults filled in."""
        entry, search = self.studies[study].model_dump(mode="json", exclude_none=True), self.search_of(study)
        return {
            "seed": self.settings.seed,
            "studies": {study: {key: value for key, value in entry.items() if search or key != "search"}},
            "searches": {search: self.search(study)} if search else {},
        }

    def is_surplus_batch(self, wildcards: Mapping[str, str]) -> bool:
        """Whether a job is a tile or a batch of the bootstrap beyond the last that the config now asks for."""
        match wildcards:
            case {"landscape": name, "index": index}:
                return int(index) >= len(self.tiles(name))
            case {"study": name, "index": index}:
                return name not in self.censuses or int(index) >= len(self.censuses[name].bootstrap.jobs)
        return False

    def checks_of(self, model: str) -> list[str]:
        """What its results must not depend on. A bundled model's size range is its source's, and its mesh is known to
        do unless it is lowered."""
        if model in self.studies:
            return ["mesh", "range"]
        return ["mesh"] if self.run(model).mesh < PAPERS_MESH else []

    def search_of(self, study: str) -> str | None:
        """The default search is of flowering, so a life cycle without a fit of that has none unless it is given one."""
        entry = self.studies[study]
        flowers = study not in self.life_cycles or (isinstance(entry, CensusEntry) and entry.uses_flowering)
        return entry.search if flowers or "search" in entry.model_fields_set else None

    def search(self, study: str) -> dict[str, Any] | None:
        name = self.search_of(study)
        return self.settings.searches[name].model_dump() if name else None

    def lacks_microsites(self, study: str) -> bool:
        """Whether it has a search but no density dependence, so that its ESS is not the papers'."""
        entry = self.censuses.get(study)
        if entry is None or entry.establishment == "microsites" or not self.search_of(study):
            return False
        return entry.estimates_establishment and not (entry.own_model or {}).get("totals")

    def resolution_of_fit(self, study: str) -> dict[str, Any]:
        """Only a user's own life cycle needs a mesh to be fitted."""
        return self.resolution(study) if self.censuses[study].model else {}

    def _add_search(self, study: str) -> None:
        """Check a study's search, and add the two landscapes that its report shows."""
        name = self.search_of(study)
        if name is None:
            return
        _known(f"studies.{study}.search", name, self.settings.searches)
        search = self.settings.searches[name]
        self._check_traits(f"studies.{study}.search", study, search)
        trait = search.free[0] if study in self.life_cycles else "intercept"
        for resident, ess in (("estimate", None), ("ess", name)):
            self.landscapes.setdefault(
                f"{study}_{resident}", LandscapeSettings(model=study, axes={trait: None}, points=65, ess=ess)
            )

    def _study(self, name: str, entry: dict[str, Any]) -> CensusEntry | ModelEntry:
        _check_name("studies", name, [*self.recipes, "models", "landscapes", "logs"])
        source = f"config: studies.{name}"
        refuse_unanswered(entry, source)
        if "model" in entry and "census" not in entry:
            given = ModelEntry.parse(entry, source)
            self._model_files[name] = self._read_model(Path(given.model))
            return ModelEntry.parse(_with_mesh(entry, self._model_files[name]), source)
        study = CensusEntry.parse(entry, source)
        if (own := study.own_model) is not None:
            self._model_files[name] = own
            study = CensusEntry.parse(_with_mesh(entry, own), source)
        Model.parse(_with_given(study), f"{source}.given")
        for file in study.inputs:
            if simulated := SIMULATED.fullmatch(file):
                _known(f"studies.{name}.census", simulated[1], [*self.recipes, *self.settings.studies])
            elif "{" in file or "}" in file:
                raise InputError(f"{source}.census: Snakemake cannot use a path with braces. Rename '{file}'.")
            elif not Path(file).is_file():
                raise InputError(
                    f"{source}.{'census' if file in study.files else 'covariates'}: there is no file '{file}'. "
                    f"Paths start from {Path.cwd()}."
                )
        return study

    def _read_model(self, path: Path) -> dict[str, Any]:
        """A file, or an example by name. One of PADRINO's may be wanted before `padrino` has written it anew."""
        if not path.is_file() and str(path) in self._shelf and not uses_fit(self._shelf[str(path)]):
            return self._shelf[str(path)]
        if folder := self._padrino_folder(path):
            sources, current = path.with_name(SOURCES), list(self.contents(table_files(folder).values()).values())
            if not (path.is_file() and sources.is_file() and sources.read_text("utf-8").split() == current):
                from stochipm.padrino.importer import content_of  # slow to import, and seldom needed

                return content_of(folder, self.settings.padrino_years, path.stem)
            return read_model_file(path)
        content = read_model_file(path)
        self.contents([path])  # it may be another study's result, which this run then remakes
        return content

    def _padrino_folder(self, model_file: Path) -> str | None:
        """The folder of PADRINO's tables, if this model is made from them."""
        return self.settings.padrino if model_file.parent.resolve() == Path(PADRINO_MODELS).resolve() else None

    def recipe(self, model: str) -> list[Any]:
        """What `build_model` needs, for a bundled model or a study."""
        study = self.studies.get(model)
        if isinstance(study, ModelEntry):
            return [{"name": model}, self._model_files[model]]
        if study:
            return ["fit:model"]
        return self.recipes.layers(model)

    def uses_fit(self, model: str) -> bool:
        return uses_fit(self.recipe(model))

    def _build_previews(self, fit: Mapping[str, Any]) -> dict[str, Model]:
        """Every model that needs no census of the user's, built now so that its mistakes stop the run early.

        The slower checks of our own models are left to their jobs.
        """
        previews = {name: self.recipes.build(name, fit, checked=False) for name in self.recipes}
        for name, study in self.studies.items():
            if isinstance(study, ModelEntry):
                previews[name] = Model.parse(self._model_files[name], study.model)
        return previews

    def _check_traits(self, key: str, model: str, search: SearchSettings) -> None:
        if model in self._previews:
            traits = [*traits_of(self._previews[model]), *self._previews[model].coefficients()]
        elif self.censuses[model].file_format == 2:
            return  # its parameters are known once it is fitted
        else:
            study = self.censuses[model]
            traits = list(study.given.flowering or ["intercept", *study.terms_of("flowering")])
            if not study.given.flowering and "year" in study.names_of("flowering"):
                traits.append("intercept_sd")
            for rate in RATES:
                variance = ["variance"] if rate in ("growth", "recruit_size") else []
                terms = getattr(study.given, rate) or ["intercept", *study.terms_of(rate), *variance]
                traits += [f"{rate}.{term}" for term in terms]
        for trait in [*search.free, *search.fixed]:
            _known(f"{key}: a trait of {model}", trait, list(dict.fromkeys(traits)))

    def _run(self, model: str) -> RunSettings:
        values: dict[str, Any] = {}
        for name in ["default", *self.recipes.lineage(model)]:
            values = merge(values, _with_mesh(self.settings.models.get(name, {}), self.recipes.get(name, {})))
            run = RunSettings.parse(values, f"config: models.{name}")
        return run

    def run(self, model: str) -> RunSettings:
        return self.studies.get(model) or self._runs[model]

    def resolution(self, model: str) -> dict[str, Any]:
        return self.run(model).model_dump(include=set(Resolution.model_fields))

    def study(self, name: str) -> dict[str, Any]:
        """What reading and fitting need to know of a study, and no more."""
        study = self.censuses[name]
        keys = study.model_dump(mode="json", include=StudySettings.model_fields.keys() - LABELS)
        return keys | {"model": self._model_files.get(name)}

    def labels(self, study: str) -> dict[str, str]:
        return self.censuses[study].model_dump(include=LABELS)

    def draw(self, model: str) -> dict[str, int]:
        """As one param, since Snakemake would not notice two numbers that swap places."""
        return self.run(model).model_dump(include={"years", "burn_in"}) | {"seed": self.settings.seed}

    def simulation(self, model: str, bootstrap: BootstrapSettings | None = None) -> dict[str, Any]:
        shorter = {"years": bootstrap.years} if bootstrap else {}
        return {"resolution": self.resolution(model)} | self.draw(model) | shorter

    def simulated(self, name: str) -> bool:
        return name in self.censuses and any(map(SIMULATED.fullmatch, self.censuses[name].files))

    def tiles(self, landscape: str) -> list[range]:
        if landscape not in self._tiles:  # every tile's job asks, several times
            self._tiles[landscape] = Tiling(*self.landscapes[landscape].shape).tiles(self.settings.tile_cells)
        return self._tiles[landscape]

    def _classes(self, model: str) -> int:
        """How many matrix products a year takes."""
        run, preview = self.run(model), self._previews.get(model)
        if isinstance(preview, LifeCycle):
            sized = [stage for stage in preview.stages.values() if stage.size]
            classes = sum(stage.ages * (run.quality_nodes if "quality" in stage.states else 1) for stage in sized)
            return max(classes, 1) * len(preview.transitions)
        if isinstance(preview, FloweringModel):
            return ((preview.max_age or 0) + 1) * (run.quality_nodes if preview.quality_sd else 1)
        study = self.censuses[model]
        return study.max_age or (30 if study.uses_age else 1)

    def _seconds(self, model: str, years: int) -> float:
        """To project one strategy."""
        run = self.run(model)
        return (years + 2 * run.burn_in) * self._classes(model) * run.mesh**2 * SECONDS_PER_PRODUCT

    def resources(self, model: str, projections: int, years: int, most_threads: int = 1) -> dict[str, int]:
        """Threads, MB and minutes for a job that projects so many strategies, with room to spare."""
        run, classes, seconds = self.run(model), self._classes(model), projections * self._seconds(model, years)
        years += 2 * run.burn_in
        threads = min(most_threads, 1 + int(seconds // 600))
        megabytes = 800 + 8 * (3 * min(projections, 256) * years + 200 * classes * run.mesh**2) / 2**20
        return {
            "threads": threads,
            "mem_mb": math.ceil(threads * megabytes),
            "runtime": 5 + math.ceil(3 * seconds / threads / 60),
        }

    def tile_resources(self, landscape: str, tile: int) -> dict[str, int]:
        grid, units = self.landscapes[landscape], self.tiles(landscape)[tile]
        projections = len(units) * Tiling(*grid.shape).unit_pairs
        if self._has_own_matrices(grid):
            projections *= OWN_MATRIX_COST
        return self.resources(grid.model, projections, self.run(grid.model).years, min(len(units), 8))

    def _has_own_matrices(self, grid: LandscapeSettings) -> bool:
        """Whether its invaders differ in where they grow to, so that they cannot share a matrix product."""
        model = self._previews.get(grid.model)
        if model is None:
            return any(trait.startswith(("growth.", "recruit_size.")) for trait in grid.axes)
        equations = equations_of(model, ())
        differing = [*grid.axes, *(equations.totals if grid.shape[1] > 1 else ())]
        return any(not transition.destination_names.isdisjoint(differing) for transition in equations.transitions)


def _with_mesh(study: dict[str, Any], model: Mapping[str, Any]) -> dict[str, Any]:
    """A life cycle may bring its own mesh."""
    return {"mesh": model["mesh"]} | study if "stages" in model and model.get("mesh") is not None else study


def _with_given(study: StudySettings) -> dict[str, Any]:
    """A stand-in model that holds the rates given in the config, so that they are checked like any model's."""
    rates = {rate: {"intercept": 0} | ({"variance": 1} if rate in ("growth", "recruit_size") else {}) for rate in RATES}
    rest = {"size": {"lower": 0, "upper": 1}, "max_age": 1, "establishment": {"probability": 1}}
    given = study.given.model_dump(include=set(RATES), exclude_none=True)
    return rest | study.model_dump(include={"life_cycle", "mortality"}) | rates | given


def _known(key: str, name: str, choices: Any) -> None:
    if name not in choices:
        raise InputError(f"config: {key}: '{name}' is unknown. {suggest(name, choices)}")


def _check_cases(section: str, names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if seen.setdefault(name.lower(), name) != name:
            raise InputError(
                f"config: {section}: '{seen[name.lower()]}' and '{name}' differ only in case, so on macOS and Windows "
                "their results would overwrite each other. Rename one."
            )


def _check_name(section: str, name: str, taken: Sequence[str]) -> None:
    if not re.fullmatch(NAME, name):
        raise InputError(
            f"config: {section}: {name!r} names files, so use only letters, digits, _ and -, a letter first."
        )
    if name.lower() in taken:
        raise InputError(f"config: {section}: the name '{name}' is taken. Choose another.")
