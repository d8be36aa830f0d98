"""A resampled census through the whole of a study, and intervals from many such."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri, expit, logit, stdtrit

from stochipm.analysis.forecasts.forecast import censused_risk
from stochipm.census.census import Census
from stochipm.engine.mesh import Resolution
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.fit.resample import resample
from stochipm.model.model import Model
from stochipm.montecarlo import Array, stream
from stochipm.study.assemble import assemble
from stochipm.study.settings import StudySettings

FEWEST_YEARS = 3  # to resample
FEWEST_REPLICATES = 10
VARIANCE, RISK = "variance_of_log_size", "quasi_extinction_risk"
POSITIVE = (
    "lambda lambda_s lambda_s_typical R0 generation_time life_expectancy lifespan_variance "
    "age_at_flowering size_at_flowering ess_threshold ess_size_at_flowering"
)

Scale = tuple[Callable[[Any], Any], Callable[[Any], Any]]  # a transformation, and its inverse


@dataclass(frozen=True)
class Simulation:
    """With the same seed, every model of a study meets the same years."""

    resolution: Resolution
    years: int
    burn_in: int
    seed: int

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> "Simulation":
        return cls(Resolution(**keys["resolution"]), keys["years"], keys["burn_in"], keys["seed"])

    def system(self, name: str, census: Census, study: StudySettings, cache: bool = False) -> System:
        return self.drawn(assemble(name, census, study).model, cache)

    def drawn(self, model: Model, cache: bool = False) -> System:
        return System.drawn(model, self.resolution, self.years, self.burn_in, self.seed, cache)

    def growth_rate(self, census: Census, study: StudySettings) -> float:
        """λs without microsite limitation, under which it is 1 whatever the census."""
        return float(np.exp(Stationary(self.system("census", census, study.without_microsites())).log_lambda))

    def replicate(self, census: Census, index: int) -> tuple[Census, "Simulation"]:
        """A resampled census, and years of its own."""
        rng = stream(self.seed, f"bootstrap {index}")
        sample = resample(census, sampled_years(census) is not None, rng)
        return sample, Simulation(self.resolution, self.years, self.burn_in, int(rng.integers(2**32)))


def sampled_years(census: Census) -> int | None:
    """How many years are resampled whole. With too few, plants are resampled within them."""
    years = len(census.followed_years)
    return years if years >= FEWEST_YEARS else None


def _scale_of(name: str) -> Scale:
    """One on which the quantity's replicates are about normal, and which keeps its limits possible."""
    if name.partition(".")[0].removesuffix("_fixed_totals") in POSITIVE.split():
        return lambda value: np.log(np.maximum(value, 1e-300)), np.exp
    if name == VARIANCE:
        return np.cbrt, lambda root: np.maximum(root, 0) ** 3
    if name == RISK:
        return lambda risk: np.arcsin(np.sqrt(risk)), lambda angle: np.sin(np.clip(angle, 0, np.pi / 2)) ** 2
    if name == "probability_of_flowering":
        return lambda chance: logit(np.clip(chance, 1e-12, 1 - 1e-12)), expit
    return np.asarray, np.asarray


def multiplier(replicates: int, years: int | None) -> float:
    """Of the replicates' sd. It is Student's t for a mean of so many years, whose spread a bootstrap understates."""
    if years is None:
        return float(stdtrit(replicates - 1, 0.975))
    freedom = 1 / (1 / (years - 1) + 1 / (replicates - 1))
    return float(stdtrit(freedom, 0.975) * np.sqrt(years / (years - 1)))


def interval(name: str, estimate: float, replicates: Array, years: int | None) -> tuple[float, float]:
    """A 95% interval."""
    to_scale, back = _scale_of(name)
    half = multiplier(len(replicates), years) * np.std(to_scale(replicates), ddof=1)
    with np.errstate(over="ignore"):
        lower, upper = float(back(to_scale(estimate) - half)), float(back(to_scale(estimate) + half))
    if name == VARIANCE and years:  # resampling cannot show years more extreme than those seen
        exact = estimate * years / chdtri(years - 1, np.array([0.025, 0.975]))
        lower, upper = min(lower, exact[0]), max(upper, exact[1])
    return lower, upper


def risk_interval(
    estimates: Mapping[str, float], limits: Mapping[str, Mapping[str, float]], threshold: float, horizon: int
) -> tuple[float, float]:
    """The least and the greatest risk on the ellipse through the limits of log λs and of σ²."""
    angles, risks = np.linspace(0, 2 * np.pi, 48, endpoint=False), [estimates[RISK]]
    along = {}
    for name, shares in (("log_lambda_s", np.cos(angles)), (VARIANCE, np.sin(angles))):
        along[name] = np.interp(shares, [-1, 0, 1], [limits[name]["lower"], estimates[name], limits[name]["upper"]])
    for drift, variance in zip(along["log_lambda_s"], along[VARIANCE], strict=True):
        risks.append(censused_risk(drift, variance, threshold, horizon))
    return min(risks), max(risks)


def study_intervals(
    replicates: Sequence[Mapping[str, Any]],
    estimates: Mapping[str, float],
    years: int | None,
    threshold: float,
    horizon: int,
) -> dict[str, dict[str, float]]:
    """Each over the replicates in which its quantity is defined. Only regulated ones give their own risk."""
    found = {}
    for name, estimate in estimates.items():
        values = np.array([replicate["values"].get(name) for replicate in replicates], float)
        values = values[np.isfinite(values)]
        if len(values) >= FEWEST_REPLICATES and np.isfinite(estimate):
            lower, upper = interval(name, estimate, values, years)
            found[name] = {"lower": lower, "upper": upper, "replicates": len(values)}
    if RISK in estimates and RISK not in found and {"log_lambda_s", VARIANCE} <= set(found):
        lower, upper = risk_interval(estimates, found, threshold, horizon)
        found[RISK] = found[VARIANCE] | {"lower": lower, "upper": upper}
    if VARIANCE in found and not found[VARIANCE]["upper"] > 0:  # it is 0 by assumption
        del found[VARIANCE]
    return found
