"""The analyses of a model, as a notebook calls them. Each checks its arguments, and returns a labelled table."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stochipm.analysis.demography import demography, variance_of_log_size
from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.analysis.evolution.landscape import axis
from stochipm.analysis.forecasts.forecast import forecast
from stochipm.analysis.headlines import of_model
from stochipm.analysis.perturbation.kernel import elasticities
from stochipm.analysis.perturbation.parameters import sensitivities
from stochipm.analysis.resident import summarise
from stochipm.analysis.resident_checks import warnings_about
from stochipm.api.tables import elasticities_by_age, forecast_table, quantities_table, states_table
from stochipm.engine.checks import check_mesh
from stochipm.engine.composition import reproductive_value
from stochipm.engine.invasion import invasion_for
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError, ResultWarning, suggest
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.model import Model
from stochipm.model.year_checks import warnings_about_years
from stochipm.montecarlo import Estimate, antilog
from stochipm.pipeline.settings import ForecastSettings, LandscapeSettings, RunSettings, SearchSettings, Seed
from stochipm.report.rows import PARAMETER_MEASURES, parameter_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ESS_ATTRS = ("status", "message", "uninvadable", "convergence_stable", "path")


class _PopulationSettings(RunSettings):
    seed: Seed


class Population:
    """A model's population, followed through one run of random years that all its analyses share.

    Results are pandas tables, in which `mc_se` is the Monte Carlo standard error that comes of simulating only so many
    years. It says nothing of the uncertainty of the model's parameters. The first analysis of the population also
    checks its regulation, mesh and size range, and gives any doubt as a `ResultWarning`.

    Parameters
    ----------
    model
        The model, from `load_model`, `fit_model` or `Model.updated`.
    mesh
        The number of size cells. The default is the model's own `mesh`, or else 100. A mesh that is too coarse for the
        spread of growth is refused.
    years
        The number of years that results are averaged over, at least 40. Four times as many halve each `mc_se`.
    burn_in
        The number of extra years before those, and after them, in which the population forgets how it started.
    quality_nodes
        The number of classes of individual quality, in a model that has it.
    seed
        The source of every random number. The same seed gives the same results.

    Examples
    --------
    >>> import stochipm
    >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
    >>> population.summary().loc[["plants"]].round()
              value  mc_se
    quantity
    plants    269.0    5.0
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
        run = _PopulationSettings.parse(given, "Population")
        self._system = System.drawn(model, run, run.years, run.burn_in, run.seed, cache=True)
        self._seed = run.seed
        check_mesh(self._system)

    @cached_property
    def _resident(self) -> Stationary:
        resident = Stationary(self._system)
        warn_of(warnings_about(resident, of_model(self._seed)), 5)
        return resident

    def summary(self) -> pd.DataFrame:
        """Give the stochastic growth rate, and the means of the stationary population.

        Returns
        -------
        pandas.DataFrame
            A row for each `quantity`, with the columns `value` and `mc_se`. These rows appear where they have a
            meaning:

            - `lambda_s` and `log_lambda_s`: the long-run growth factor λs, and its log. A regulated population has λs =
              1.
            - `size`, `age`, `quality`: means over individuals. Size is as measured, and age counts from 0.
            - `plants`: the mean number of individuals, in a regulated population.
            - `share.<stage>`: with several stages, each one's share of the individuals. The rows above are then
              given by stage, as in `size.<stage>`.
            - `total.<name>`: the mean of each total that density dependence acts through.
            - `flowering_size`, `flowering_age`, `flowering_share`: the mean size of flowering plants, their mean age
              counted from 1, and their share of all plants.
            - `establishment`: recruits per seed.
            - `survivors_evicted`, `recruits_evicted`: the shares that fall outside the size range, before any
              correction.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> population.summary().loc[["lambda_s", "size", "flowering_size"]].round(1)
                        value  mc_se
        quantity
        lambda_s          1.0    0.0
        size             20.9    0.1
        flowering_size   41.8    0.3
        """
        values = summarise(self._resident).summary()
        return quantities_table({"lambda_s": antilog(values["log_lambda_s"])} | values)

    def demography(self) -> pd.DataFrame:
        """Give the growth rates, and the expected life of a newborn.

        Any density dependence is frozen at its mean for these, as docs/methods.md explains.

        Returns
        -------
        pandas.DataFrame
            A row for each `quantity`, with the columns `value` and `mc_se`. These rows appear where they have a
            meaning:

            - `lambda` and `log_lambda`: the growth factor λ of the mean kernel, and its log.
            - `lambda_s` and `log_lambda_s`: the stochastic growth factor λs, and its log.
            - `variance_of_log_size`: σ², the yearly growth in the variance of the log of the population's size.
            - `R0`: the newborns that a newborn leaves in its life.
            - `generation_time`: the mean age of parents.
            - `life_expectancy` and `lifespan_variance`: the mean and variance of the number of censuses at which a
              newborn is alive. With several stages, rows such as `life_expectancy.<stage>` count from entering that
              stage.
            - `probability_of_flowering`, `age_at_flowering`, `size_at_flowering`: the chance that a recruit ever
              flowers, and its mean age and size when it first does.

            ``attrs["frozen"]`` says whether there was density dependence to freeze.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> table = population.demography()
        >>> table.loc[["lambda", "lambda_s", "generation_time"]].round(2)
                         value  mc_se
        quantity
        lambda            1.00   0.01
        lambda_s          0.98   0.01
        generation_time   3.67   0.02
        >>> table.attrs
        {'frozen': True}
        """
        found = demography(self._resident, self._seed)
        warn_of(found.notes)
        variance = variance_of_log_size(self._resident, self._seed)
        table = quantities_table(found.summary | {"variance_of_log_size": variance})
        table.attrs = {"frozen": found.limited_by_microsites}
        return table

    def structure(self) -> pd.DataFrame:
        """Give the stationary population state by state, averaged over the years.

        Returns
        -------
        pandas.DataFrame
            A row for each state, with these columns:

            - `stage`, and whichever of `size`, `age` and `quality` the model has. Size is the cell's midpoint as
              measured, and age counts from 0. They are NaN in a stage that lacks them.
            - `share`: the state's share of all individuals. The column sums to 1.
            - `reproductive_value`: what an individual in that state is worth to the future population, where each
              year's average individual is worth 1.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> population.structure().query("15 < size < 25").round(2)
             stage   size  share  reproductive_value
        18  plants  16.04   0.09                0.74
        19  plants  18.63   0.08                0.85
        20  plants  21.65   0.08                0.99
        """
        population = summarise(self._resident).population
        columns = {"share": population / population.sum(), "reproductive_value": reproductive_value(self._resident)}
        return states_table(self._system.mesh).assign(**columns)

    def forecast(
        self,
        horizon: int = 50,
        *,
        start: Mapping[str, Any] | None = None,
        through: Sequence[Any] | Mapping[str, Sequence[float]] | None = None,
        threshold: float = 0.1,
        replicates: int = 1000,
    ) -> pd.DataFrame:
        """Project the population into years that are drawn afresh, with any density dependence that it has.

        Parameters
        ----------
        horizon
            The number of years to project, from 2 to 1,000.
        start
            The individuals to start from, by stage: a number, or lists of their `size` (as measured), `age` (from 0)
            and `count`, as in ``{"plants": {"size": [20, 150], "count": [40, 12]}}``. A stage that is left out is
            empty, and a state that is left out is spread as in the stationary population. A model of format 1 has the
            one stage "plants". The default is the mean stationary population, scaled to 1 individual unless it is
            regulated.
        through
            The years to go through, in place of random ones: a list of year types or of rows of the covariates, or
            ``{parameter or covariate: [a value for each year]}``. It sets the horizon, and what it leaves open is
            drawn.
        threshold
            The share of the starting number at or below which the population counts as quasi-extinct.
        replicates
            The number of simulated futures.

        Returns
        -------
        pandas.DataFrame
            A row for each `year` from 0, with these columns:

            - `mean.<stage>` and `mean_mc_se.<stage>`: the expected number in each stage, and its Monte Carlo error.
            - `lower`, `median`, `upper`: the 2.5%, 50% and 97.5% quantiles of the number in all stages together.
            - `risk` and `risk_mc_se`: the chance of having fallen to the threshold by that year, and its Monte Carlo
              error.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> table = population.forecast(5, start={"plants": 20}, replicates=50)
        >>> table.loc[[0, 5], ["mean.plants", "lower", "upper"]].round()
              mean.plants  lower  upper
        year
        0            20.0   20.0   20.0
        5           276.0  162.0  375.0
        """
        given = {"horizon": horizon, "threshold": threshold, "replicates": replicates}
        settings = ForecastSettings.parse(given | {"start": start, "through": through}, "forecast")
        found = forecast(self._resident, **dict(settings), seed=self._seed)
        warn_of(found.warnings)
        return forecast_table(found)

    def invade(self, invaders: Mapping[str, Any], resident: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Give the growth rates of rare strategies in a resident population. Those with λs above 1 can invade it.

        A trait is any parameter of the model. In format 1 they are named `rate.term`, and the flowering terms also go
        by their own names, such as "intercept". This method checks the resident's regulation and years, but not its
        mesh.

        Parameters
        ----------
        invaders
            ``{trait: value or list}``. Lists are read side by side, with a place for each invader, and are not crossed.
            A trait that is left out is the resident's.
        resident
            ``{trait: value}`` for the one resident. A trait that is left out is the model's.

        Returns
        -------
        pandas.DataFrame
            A row for each invader, with a column for each trait, and then `lambda_s`, `log_lambda_s` and `mc_se`. The
            error is that of `log_lambda_s`.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> population.invade({"intercept": [-14, -10]})[["intercept", "lambda_s"]].round(2)
           intercept  lambda_s
        0      -14.0      1.01
        1      -10.0      0.91
        """
        advice = "invade: give {trait: value or list} for the invaders, and {trait: value} for one resident."
        if not isinstance(invaders, Mapping) or not isinstance(resident or {}, Mapping):
            raise InputError(advice)
        system = self._system.evolving([*invaders, *(resident or {})])
        if system.strategy(resident).ndim > 1:
            raise InputError(advice)
        strategies = np.atleast_2d(system.strategy({**(resident or {}), **invaders}))
        strategies = strategies.reshape(np.prod(strategies.shape[:-1]), len(system.traits))  # a row for each invader
        invasion = invasion_for(system)
        residents = invasion.residents(system.strategy(resident))
        warn_of(warnings_about_years(system.model, system.years) + residents.warnings())
        fitness = invasion.fitness(strategies, residents)
        log_lambda = fitness.log_lambda[:, 0]
        table = pd.DataFrame(strategies, columns=system.traits)
        return table.assign(lambda_s=np.exp(log_lambda), log_lambda_s=log_lambda, mc_se=fitness.mc_se[:, 0])

    def ess(
        self, free: Sequence[str] = ("intercept",), *, method: str = "gradient", step: bool = False
    ) -> pd.DataFrame:
        """Search for the evolutionarily stable strategy (ESS), and describe the population that has it.

        Without density dependence, the ESS is the strategy with the highest λs. Unless the search finds a single,
        finite strategy that nothing can invade, a warning says what it found instead.

        Parameters
        ----------
        free
            The trait, or the traits, that evolve, named as for `invade`. The others keep the model's values. The
            default is the intercept of flowering.
        method
            "gradient" follows the selection gradient. "nelder_mead" needs no derivatives, and is slower.
        step
            Whether to search only among step functions of size, in which plants flower at a threshold. This needs both
            "intercept" and "size" in `free`.

        Returns
        -------
        pandas.DataFrame
            A row for each `quantity`, with the columns `value` and `mc_se`: first the traits, if the strategy is
            finite, and then the population's means, as in `summary`. With flowering, `threshold` is the size, as
            measured, at which half of the youngest plants flower. `attrs` has:

            - `status`: "converged", or another of the outcomes that docs/methods.md lists.
            - `message`: the same in words.
            - `uninvadable`: whether no other strategy can invade this one.
            - `convergence_stable`: whether selection leads to it. Either verdict is None if the search cannot tell.
            - `path`: the strategies that the search went through.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> ess = population.ess("intercept")
        >>> ess.loc[["flowering.intercept", "flowering_size"]].round(1)
                             value  mc_se
        quantity
        flowering.intercept  -13.4    0.1
        flowering_size        55.9    1.2
        >>> ess.attrs["status"], ess.attrs["uninvadable"]
        ('converged', True)
        """
        names = list(free) if isinstance(free, Iterable) and not isinstance(free, str) else [free]
        search = SearchSettings.parse({"free": names, "method": method, "step": step}, "ess")
        system = self._system.evolving(search.free)
        ess = search_ess(system, **search.model_dump())
        found = describe_ess(system, ess)
        warn_of([ess.warning, *found.warnings] if ess.warning else found.warnings)
        traits = found.traits() if found.finite else {}
        traits = {system.definitions[name].variable: value for name, value in traits.items()}
        table = quantities_table(traits | {name: value for name, value in found.summary.items() if name not in traits})
        table.attrs = {key: getattr(found, key) for key in ESS_ATTRS}
        return table

    def elasticities(self, by: str = "age") -> pd.DataFrame:
        """Share out λs among the parts of the life cycle.

        An elasticity is the proportional change in λs for a proportional change in that part. Together they sum to 1.
        Any density dependence is held as it is, so they describe a rare type.

        Parameters
        ----------
        by
            "age" splits survival and fecundity by stage and age. "transition" gives one number for each transition.

        Returns
        -------
        pandas.DataFrame
            By age: a row for each `age` from 0, or the one row "all" if there are no ages, under its `stage` if there
            are several. The columns are `survival`, `survival_mc_se`, `fecundity` and `fecundity_mc_se`. Survival
            includes growth.

            By transition: a row for each `transition`, with the columns `value` and `mc_se`.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> population.elasticities(by="transition").round(3)
                     value  mc_se
        transition
        growth       0.727  0.002
        recruitment  0.273  0.002
        """
        if by not in ("age", "transition"):
            raise InputError(f"elasticities: by: there is no '{by}'. {suggest(by, ['age', 'transition'])}")
        totals = elasticities(self._resident).totals
        if by == "age":
            return elasticities_by_age(totals, self._system.mesh)
        names = [transition.name for transition in self._system.transitions]
        by_transition = {name: Estimate(*map(float, totals[f"transition.{name}"])) for name in names}
        return quantities_table(by_transition).rename_axis("transition")

    def sensitivities(self) -> pd.DataFrame:
        """Give the sensitivity and the elasticity of λs to every parameter.

        Any density dependence is held as it is, so they describe a rare type.

        Returns
        -------
        pandas.DataFrame
            A row for each `coefficient` of the model, with these columns:

            - `varies`: whether the parameter differs between years.
            - `sensitivity`: the change in λs for each unit that is added to the parameter in every year.
            - `sensitivity_variance`: the change in λs for each unit of its variance between years.
            - `elasticity`: the proportional change in λs when the parameter is scaled in every year.
            - `elasticity_mean` and `elasticity_sd`: the parts of that which come from its mean and from its standard
              deviation.

            Each number is followed by its Monte Carlo error, in a column whose name ends in `_mc_se`.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> table = population.sensitivities()
        >>> table.loc[["survival.intercept", "survival.size"], ["varies", "sensitivity", "elasticity"]].round(2)
                            varies  sensitivity  elasticity
        coefficient
        survival.intercept    True         0.29       -0.47
        survival.size        False         0.90        0.67
        """
        found = sensitivities(self._resident, {})
        warn_of(found.warnings)
        rows = parameter_rows(found.to_dict(), PARAMETER_MEASURES)
        return pd.DataFrame(rows, columns=None if rows else ["coefficient"]).set_index("coefficient")

    def plot(self, what: str = "kernel", traits: str | Sequence[str] | Mapping[str, Any] | None = None) -> "Figure":
        """Draw the population. Matplotlib's own settings are left as they were.

        Parameters
        ----------
        what
            "kernel" is the mean kernel. "structure" is the stationary population and its reproductive values.
            "life_cycle" is a graph of the stages, with each transition's elasticity. "landscape" is the λs of rare
            invaders.
        traits
            For the landscape only: one or two traits, as their names or as ``{name: [lowest, highest]}``. The default
            is the intercept of flowering.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its method `savefig` writes it to a file.

        Examples
        --------
        >>> import stochipm
        >>> population = stochipm.Population(stochipm.load_model("example_plant"), mesh=40, years=500)
        >>> figure = population.plot("landscape", {"intercept": [-16, -10]})
        >>> figure.axes[0].get_xlabel()
        'Invader intercept β₀ (logit)'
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
        """The fitness of invaders on a grid of one or two traits, with the keys of a landscape's stage file."""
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
        invaders = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
        fitness = self.invade(invaders)["log_lambda_s"].to_numpy().reshape([points] * len(axes))
        grid = {f"invader.{trait}": values for trait, values in axes.items()}
        grid |= {f"base.{trait}": system.estimate[system.trait_index(trait)] for trait in axes}
        return grid | {"log_lambda_s": fitness, "format": system.model.format}


def warn_of(messages: Iterable[ResultWarning], depth: int = 3) -> None:
    """Give each warning as from the user's own line, which is `depth` calls up, counting this one."""
    for message in messages:
        warnings.warn(message, stacklevel=depth)
