"""Known truths, and censuses of them. The simulator here shares no code with the fits or the engine."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from stochipm import Model

PLANTS = 250  # followed in each year
PLOTS = 8
RATES = ("survival", "flowering", "growth", "seeds", "recruit_size")
COLUMNS = {name: name for name in ("year", "size", "size_next", "survived", "flowered", "seeds")}
STUDY = {
    "columns": COLUMNS,
    "life_cycle": "monocarpic",
    "mortality": "after_flowering",
    "size_limits": np.exp([-0.5, 6]).tolist(),
}


@dataclass(frozen=True)
class Truth:
    """An invented monocarp. `year_sd` is of the intercepts, which all have one `correlation`."""

    year_sd: dict[str, float] = field(default_factory=lambda: {"survival": 0.7, "growth": 0.2, "recruit_size": 0.25})
    correlation: float = 0.0
    variance_slope: float = 0.0  # of the log variance of growth, on size
    theta: float | None = None  # of negative binomial seeds
    establishment: float = -2.4  # as a log
    plot_sd: dict[str, float] = field(default_factory=dict)  # of the intercepts
    plots: tuple[dict[str, float], ...] = ({},)  # each one's effects; they hold equal shares of the plants

    def with_plots(self, rng: np.random.Generator) -> "Truth":
        """The truth of one study, whose plots are drawn."""
        if not self.plot_sd:
            return self
        plots = tuple({rate: rng.normal(0, sd) for rate, sd in self.plot_sd.items()} for _ in range(PLOTS))
        return replace(self, plots=plots)

    def model(self) -> Model:
        """Its kernel is the mean of those of its plots."""
        sds = {f"{rate}_effect": sd for rate, sd in self.year_sd.items()}
        transitions: dict[str, Any] = {}
        for number, plot in enumerate(self.plots):
            survival, flowering, growth, seeds = (
                plot.get(rate, 0) for rate in ("survival", "flowering", "growth", "seeds")
            )
            flowers, share = f"logistic({flowering - 10} + 2.8 * size)", 1 / len(self.plots)
            transitions[f"growth_{number}"] = {
                "rate": f"{share} * logistic({survival - 1} + 0.6 * size + survival_effect) * (1 - {flowers})",
                "size": f"normal({1.2 + growth} + 0.65 * size + growth_effect, growth_sd)",
            }
            transitions[f"recruitment_{number}"] = {
                "births": f"{share} * {flowers} * exp({seeds - 0.5} + 1.3 * size + seeds_effect) * establishment",
                "size": "normal(2 + recruit_size_effect, 0.45)",
            }
        content = {
            "format": 2,
            "stages": {"plant": {"size": {"lower": -0.5, "upper": 6}}},
            "parameters": {
                f"{rate}_effect": 0 for rate in ("survival", "growth", "seeds", "recruit_size", "establishment")
            },
            "rates": {
                "growth_sd": f"0.35 * exp({self.variance_slope} * (size - 2.5) / 2)",
                "establishment": f"exp({self.establishment} + establishment_effect)",
            },
            "transitions": {name: {"from": "plant", "to": "plant"} | keys for name, keys in transitions.items()},
            "environment": {
                "year_sd": sds,
                "correlations": [(one, other, self.correlation) for one in sds for other in sds if one < other],
            },
        }
        return Model.parse(content, "truth")

    def census(self, years: int, rng: np.random.Generator) -> pd.DataFrame:
        """A row per transition. Each year follows a fresh sample of plants, and counts their recruits."""
        sds = np.array(list(self.year_sd.values()))
        covariance = np.outer(sds, sds) * (self.correlation + (1 - self.correlation) * np.eye(len(sds)))
        tables = []
        plot = np.arange(PLANTS) % len(self.plots)
        of_plot = pd.DataFrame(self.plots, index=range(len(self.plots))).iloc[plot].to_dict("list")
        for year in range(2001, 2001 + years):
            drawn = rng.multivariate_normal(0 * sds, covariance) if len(sds) else sds
            of_year = dict(zip(self.year_sd, drawn, strict=True))
            effect = {rate: of_year.get(rate, 0) + np.array(of_plot.get(rate, 0)) for rate in (*RATES, "establishment")}
            size = rng.normal(2.7, 0.7, PLANTS)
            flowered = rng.random(PLANTS) < expit(-10 + 2.8 * size + effect["flowering"])
            survived = ~flowered & (rng.random(PLANTS) < expit(-1 + 0.6 * size + effect["survival"]))
            grown = rng.normal(
                1.2 + 0.65 * size + effect["growth"], 0.35 * np.exp(self.variance_slope * (size - 2.5) / 2)
            )
            vigour = rng.gamma(self.theta, 1 / self.theta, PLANTS) if self.theta else 1
            seeds = rng.poisson(vigour * np.exp(-0.5 + 1.3 * size + effect["seeds"])) * flowered
            recruits = rng.poisson(seeds.sum() * np.exp(self.establishment + effect["establishment"]))
            plants = {"size": np.exp(size), "size_next": np.where(survived, np.exp(grown), np.nan), "seeds": seeds}
            plants |= {"bed": plot} if self.plot_sd else {}
            tables.append(pd.DataFrame(plants | {"year": year, "survived": 1 * survived, "flowered": 1 * flowered}))
            tables.append(
                pd.DataFrame(
                    {"year": year, "size_next": np.exp(rng.normal(2 + effect["recruit_size"], 0.45, recruits))}
                )
            )
        return pd.concat(tables, ignore_index=True)


USUAL = Truth()
TRUTHS = {
    "years vary": USUAL,
    "establishment varies": Truth(USUAL.year_sd | {"establishment": 1.0}, establishment=-2.7),
    "correlated years": Truth(correlation=0.7),
    "growth variance falls with size": Truth(variance_slope=-0.9),
    "negative binomial seeds": Truth(theta=1.0),
    "Poisson seeds vary between years": Truth(USUAL.year_sd | {"seeds": 0.5}),
    "plots differ": Truth(
        {"survival": 0.25, "growth": 0.05}, plot_sd={"survival": 0.5, "flowering": 0.5, "growth": 0.1, "seeds": 0.6}
    ),
}
