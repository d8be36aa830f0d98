"""The library as seen from a notebook: a model in, labelled tables out."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stochipm.analysis.demography import demography
from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.analysis.forecasts.forecast import forecast
from stochipm.analysis.forecasts.variance import lognormal_variance
from stochipm.analysis.headlines import of_model
from stochipm.analysis.landscape import axis
from stochipm.analysis.perturbation.kernel import elasticities
from stochipm.analysis.perturbation.parameters import sensitivities
from stochipm.analysis.resident import for_forecasts, summarise
from stochipm.analysis.resident_checks import warnings_about
from stochipm.engine.checks import check_mesh
from stochipm.engine.composition import reproductive_value
from stochipm.engine.invasion import invasion_for
from stochipm.engine.mesh import Mesh
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError, ResultWarning, suggest
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.model import FloweringModel, Model
from stochipm.model.recipes import Recipes
from stochipm.model.traits import traits_of
from stochipm.model.year_checks import warnings_about_years
from stochipm.montecarlo import Array, Estimate, antilog
from stochipm.pipeline.settings import ForecastSettings, LandscapeSettings, RunSettings, SearchSettings, Seed
from stochipm.pipeline.sources import stored_fit, workflow_root
from stochipm.report.rows import PARAMETER_MEASURES, parameter_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def load_model(source: str | Path) -> Model:
    """A model file, or the name of a model that comes with the workflow."""
    if not isinstance(source, str | Path):
        raise InputError(f"load_model needs a path or a name, not {source!r}.")
    if Path(source).suffix or Path(source).is_file():
        return Model.load(source)
    recipes = Recipes(workflow_root() / "workflow")
    if str(source) not in recipes:
        raise InputError(f"there is no model file or bundled model '{source}'. {suggest(source, recipes)}")
    return recipes.build(str(source), stored_fit(workflow_root()))


class _Settings(RunSettings):
    seed: Seed


class Population:
    """A model on a mesh, in a seeded run of years that every analysis shares.

    Results are pandas tables, and `mc_se` is a Monte Carlo standard error.
    """

    def __init__(
        self,
        model: Model,
        *,
        mesh: int | None = None,
        years: int = 5000,
        burn_in: int = 200,
        quality_nodes: int = 10,
        seed: int = 1,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"Population needs a model, not {model!r}. Get one from load_model().")
        if mesh is None:
            mesh = (model.mesh if isinstance(model, LifeCycle) else None) or RunSettings().mesh
        given = {"mesh": mesh, "years": years, "burn_in": burn_in, "quality_nodes": quality_nodes, "seed": seed}
        run = _Settings.parse(given, "Population")
        self._system = System.drawn(model, run, run.years, run.burn_in, run.seed, cache=True)
        self._seed = run.seed
        check_mesh(self._system)

    @cached_property
    def _resident(self) -> Stationary:
        resident = Stationary(self._system)
        warn_of(warnings_about(resident, of_model(self._seed)), 5)
        return resident

    def summary(self) -> pd.DataFrame:
        """λs and the means of the stationary population. A regulated population has λs = 1."""
        values = summarise(self._resident).summary()
        return _table({"lambda_s": antilog(values["log_lambda_s"])} | values)

    def demography(self) -> pd.DataFrame:
        """λ, λs, σ², R0, generation time and lifespan. Any density dependence is frozen, and `attrs` says so."""
        found = demography(self._resident, self._seed)
        warn_of(found.notes)
        variance = lognormal_variance(for_forecasts(self._resident, self._seed))
        table = _table(found.summary | {"variance_of_log_size": variance})
        table.attrs = {"frozen": found.limited_by_microsites}
        return table

    def structure(self) -> pd.DataFrame:
        """For each state: its share of the individuals, and its reproductive value."""
        population = summarise(self._resident).population
        columns = {"share": population / population.sum(), "reproductive_value": reproductive_value(self._resident)}
        return _states(self._system.mesh).assign(**columns)

    def forecast(
        self,
        horizon: int = 50,
        *,
        start: Mapping[str, Any] | None = None,
        through: Sequence[Any] | Mapping[str, Sequence[float]] | None = None,
        threshold: float = 0.1,
        replicates: int = 1000,
    ) -> pd.DataFrame:
        """By year: the mean number in each stage, quantiles of the whole, and the risk of a fall to `threshold`."""
        given = {"horizon": horizon, "threshold": threshold, "replicates": replicates}
        settings = ForecastSettings.parse(given | {"start": start, "through": through}, "forecast")
        found = forecast(self._resident, **dict(settings), seed=self._seed)
        warn_of(found.warnings)
        first = sum(numbers[0] for numbers in found.mean_numbers.values())
        table = pd.DataFrame({f"mean.{stage}": numbers for stage, numbers in found.mean_numbers.items()})
        for name, logs in zip(("lower", "median", "upper"), found.simulated_quantiles, strict=True):
            table[name] = first * np.exp(np.append(0, logs))
        table["risk"], table["risk_mc_se"] = (
            np.append(0, found.simulated_risk),
            np.append(0, found.simulated_risk_mc_se),
        )
        for stage, errors in found.mean_numbers_mc_se.items():
            table[f"mean_mc_se.{stage}"] = errors
        return table.rename_axis("year")

    def invade(self, invaders: Mapping[str, Any], resident: Mapping[str, float] | None = None) -> pd.DataFrame:
        """λs of rare strategies, as in `invade({"intercept": [-14, -12]})`. Unnamed traits are the resident's."""
        advice = "invade: give {trait: value or list} for the invaders, and {trait: value} for one resident."
        if not isinstance(invaders, Mapping) or not isinstance(resident or {}, Mapping):
            raise InputError(advice)
        system = self._system.evolving([*invaders, *(resident or {})])
        if system.strategy(resident).ndim > 1:
            raise InputError(advice)
        invasion, strategies = invasion_for(system), np.atleast_2d(system.strategy({**(resident or {}), **invaders}))
        strategies = strategies.reshape(np.prod(strategies.shape[:-1]), len(system.traits))
        background = invasion.residents(system.strategy(resident))
        warn_of(warnings_about_years(system.model, system.years) + background.warnings())
        fitness = invasion.fitness(strategies, background)
        log_lambda = fitness.log_lambda[:, 0]
        table = pd.DataFrame(strategies, columns=system.traits)
        return table.assign(lambda_s=np.exp(log_lambda), log_lambda_s=log_lambda, mc_se=fitness.mc_se[:, 0])

    def ess(
        self, free: Sequence[str] = ("intercept",), *, method: str = "gradient", step: bool = False
    ) -> pd.DataFrame:
        """The ESS and the population it gives. `attrs` holds the search's status, stability and path.

        Unless the search found an uninvadable, finite strategy, a warning says what it found instead.
        """
        search = SearchSettings.parse(
            {"free": [free] if isinstance(free, str) else list(free), "method": method, "step": step}, "ess"
        )
        system = self._system.evolving(search.free)
        ess = search_ess(system, **search.model_dump())
        found = describe_ess(system, ess)
        warn_of([ess.warning, *found.warnings] if ess.warning else found.warnings)
        flowering = traits_of(system.model) if isinstance(system.model, FloweringModel) else {}
        traits = found.traits() if found.finite else {}
        traits = {f"flowering.{name}" if name in flowering else name: value for name, value in traits.items()}
        table = _table(traits | {name: value for name, value in found.summary.items() if name not in traits})
        table.attrs = {
            key: getattr(found, key) for key in ("status", "message", "uninvadable", "convergence_stable", "path")
        }
        return table

    def elasticities(self, by: str = "age") -> pd.DataFrame:
        """Elasticities of λs, which sum to 1: to survival and to fecundity by `age` (and stage), or by `transition`."""
        if by not in ("age", "transition"):
            raise InputError(f"elasticities: by: there is no '{by}'. {suggest(by, ['age', 'transition'])}")
        totals, mesh = elasticities(self._resident).totals, self._system.mesh
        if by == "transition":
            own = {transition.name: totals[f"transition.{transition.name}"] for transition in self._system.transitions}
            return _table({name: Estimate(*map(float, total)) for name, total in own.items()}).rename_axis("transition")
        tables = {}
        for stage, block in mesh.blocks.items():
            columns: dict[str, Array] = {}
            for part in ("survival", "fecundity"):
                columns |= totals[mesh.named(f"{part}_by_age", stage)].arrays(part)
            tables[stage] = pd.DataFrame(columns, index=None if "age" in block.stage.states else ["all"])
        return (
            tables[mesh.only.name].rename_axis("age") if len(tables) == 1 else pd.concat(tables, names=["stage", "age"])
        )

    def sensitivities(self) -> pd.DataFrame:
        """Sensitivities and elasticities of a rare type's λs to every parameter."""
        found = sensitivities(self._resident, {})
        warn_of(found.warnings)
        rows = parameter_rows(found.to_dict(), PARAMETER_MEASURES)
        return pd.DataFrame(rows, columns=None if rows else ["coefficient"]).set_index("coefficient")

    def plot(self, what: str = "kernel", traits: str | Sequence[str] | Mapping[str, Any] | None = None) -> "Figure":
        """The mean `kernel`, the `structure`, the `life_cycle` as a graph, or the `landscape` of invaders' fitness.

        A landscape is over one or two `traits`: their names, or {name: [lowest, highest]}.
        """
        from stochipm.api.plots import OF_A_RESIDENT, finished
        from stochipm.report.figures.landscapes import landscape_figure  # matplotlib is slow to import

        if what == "landscape":
            grid = self._landscape("intercept" if traits is None else traits)
            return finished(lambda: landscape_figure(grid, mark_resident=True))
        if not isinstance(what, str) or what not in OF_A_RESIDENT:
            raise InputError(f"plot: there is no '{what}'. {suggest(what, [*OF_A_RESIDENT, 'landscape'])}")
        if traits is not None:
            raise InputError("plot: traits are only for the landscape. Remove them.")
        resident = self._resident
        return finished(lambda: OF_A_RESIDENT[what](resident))

    def _landscape(self, traits: str | Sequence[str] | Mapping[str, Any]) -> dict[str, Any]:
        names = [traits] if isinstance(traits, str) else traits
        given = dict.fromkeys(names) if isinstance(names, list | tuple) else names
        try:
            limits = LandscapeSettings.parse({"model": "", "axes": given}, "plot").axes
        except InputError:
            raise InputError("plot: give one or two traits, as names or as {name: [lowest, highest]}.") from None
        system, points = self._system.evolving(limits), 65 if len(limits) == 1 else 21
        axes = {
            system.traits[system.trait_index(trait)]: axis(system, system.estimate, trait, own, points)
            for trait, own in limits.items()
        }
        mesh = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
        fitness = self.invade(mesh)["log_lambda_s"].to_numpy().reshape([points] * len(axes))
        grid = {f"invader.{trait}": values for trait, values in axes.items()}
        grid |= {f"base.{trait}": system.estimate[system.trait_index(trait)] for trait in axes}
        return grid | {"log_lambda_s": fitness, "format": system.model.format}


def warn_of(messages: Iterable[ResultWarning], depth: int = 3) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=depth)


def _table(values: Mapping[str, Estimate]) -> pd.DataFrame:
    rows = {name: asdict(value) for name, value in values.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "mc_se"]).rename_axis("quantity")


def _states(mesh: Mesh) -> pd.DataFrame:
    """Sizes are as measured. A state that a stage lacks is NaN."""
    tables = []
    for name, block in mesh.blocks.items():
        age, quality, size = np.meshgrid(block.age, block.quality, block.measured(), indexing="ij")
        states = {"age": age.ravel(), "quality": quality.ravel(), "size": size.ravel()}
        tables.append(
            pd.DataFrame({"stage": [name] * age.size} | {state: states[state] for state in block.stage.states})
        )
    return pd.concat(tables, ignore_index=True)
