"""The library as seen from a notebook: a model in, labelled tables out."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochipm.dynamics.invasion import engine_for
from stochipm.dynamics.stationary import Stationary, composition
from stochipm.errors import InputError, suggest
from stochipm.evolution.describe import describe_ess
from stochipm.evolution.ess import find_ess
from stochipm.kernels.accuracy import check_mesh
from stochipm.kernels.system import System
from stochipm.model.recipes import Recipes
from stochipm.model.spec import Model
from stochipm.montecarlo import antilog, estimate
from stochipm.perturbation.kernel import KernelPerturbations
from stochipm.perturbation.measures import flatten, perturb
from stochipm.perturbation.parameters import ParameterPerturbations
from stochipm.pipeline.settings import Run, Search, Seed
from stochipm.pipeline.sources import stored_fit, workflow_root
from stochipm.report.rows import PARAMETER_MEASURES, parameter_rows, trait_estimates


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


class _Settings(Run):
    seed: Seed


class Population:
    """A model on a mesh, in a seeded run of years that every analysis shares.

    Results are pandas tables, and `mc_se` is a Monte Carlo standard error.
    """

    def __init__(
        self,
        model: Model,
        *,
        mesh: int = 100,
        years: int = 5000,
        burn_in: int = 200,
        quality_nodes: int = 10,
        seed: int = 1,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"Population needs a model, not {model!r}. Get one from load_model().")
        given = {"mesh": mesh, "years": years, "burn_in": burn_in, "quality_nodes": quality_nodes, "seed": seed}
        run = _Settings.parse(given, "Population")
        self._system = System.drawn(model, run, run.years, run.burn_in, run.seed, cache=True)
        check_mesh(self._system)

    @cached_property
    def _resident(self) -> Stationary:
        return Stationary(self._system)

    def summary(self) -> pd.DataFrame:
        """λs and the means of the stationary population. Under microsite limitation λs is 1 by construction."""
        values = {name: estimate(batches) for name, batches in composition(self._resident).batches.items()}
        return _table({"lambda_s": antilog(values["log_lambda_s"])} | values)

    def invade(self, invaders: Mapping[str, Any], resident: Mapping[str, float] | None = None) -> pd.DataFrame:
        """λs of rare strategies, as in `invade({"intercept": [-14, -12]})`. Unnamed traits are the resident's."""
        system, engine = self._system, engine_for(self._system)
        if (
            not isinstance(invaders, Mapping)
            or not isinstance(resident or {}, Mapping)
            or system.strategy(resident).ndim > 1
        ):
            raise InputError(
                "invade: give {trait: value or list} for the invaders, and {trait: value} for one resident."
            )
        strategies = system.strategy({**(resident or {}), **invaders}).reshape(-1, len(system.traits))
        fitness = engine.fitness(strategies, engine.residents(system.strategy(resident)))
        log_lambda = fitness.log_lambda[:, 0]
        table = pd.DataFrame(strategies, columns=system.traits)
        return table.assign(lambda_s=np.exp(log_lambda), log_lambda_s=log_lambda, mc_se=fitness.mc_se[:, 0])

    def ess(
        self, free: Sequence[str] = ("intercept",), *, method: str = "gradient", step: bool = False
    ) -> pd.DataFrame:
        """The ESS and the population it gives. `attrs` holds the search's status, stability and path.

        Unless the search found an uninvadable, finite strategy, a warning says what it found instead.
        """
        search = Search.parse(
            {"free": [free] if isinstance(free, str) else list(free), "method": method, "step": step}, "ess"
        )
        found = describe_ess(self._system, find_ess(self._system, **search.model_dump()))
        if not found["uninvadable"] or not found["finite"]:
            warnings.warn(found["message"], stacklevel=2)
        traits = trait_estimates(found) if found["finite"] else {}
        values = {f"flowering.{name}": trait for name, trait in traits.items()}
        table = _table(values | found.get("summary", {}))
        table.attrs = {key: found[key] for key in ("status", "message", "uninvadable", "convergence_stable", "path")}
        return table

    def elasticities(self) -> pd.DataFrame:
        """Elasticities of λs to survival and growth, and to fecundity, by age class. Together they sum to 1."""
        total = perturb(self._resident, KernelPerturbations(self._resident))["total"]
        columns = {
            f"{part}{end}": total[f"{part}_by_age{end}"] for part in ("survival", "fecundity") for end in ("", "_mc_se")
        }
        return pd.DataFrame(columns, index=None if self._system.aged else ["all"]).rename_axis("age")

    def sensitivities(self) -> pd.DataFrame:
        """Sensitivities and elasticities of a rare type's λs to every coefficient."""
        result = flatten(perturb(self._resident, ParameterPerturbations(self._resident)))
        return pd.DataFrame(parameter_rows(result, PARAMETER_MEASURES)).set_index("coefficient")


def _table(values: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(values, orient="index", columns=["value", "mc_se"]).rename_axis("quantity")
