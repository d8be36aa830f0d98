"""A fitted vital rate, and tests between nested ones."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri, stdtrit

from stochipm.montecarlo import Array

OPTIONAL = (
    "family",
    "shape",
    "spread",
    "spread_se",
    "year_correlations",
    "group_sd",
    "reliability",
    "predictor",
    "group_effects",
    "individual_covariances",
    "dropped",
    "year_groups",
)


@dataclass(frozen=True)
class Regression:
    """Coefficients are on the uncentred scale. With fixed year effects `estimate` is the mean over years."""

    rate: str
    year_effects: str
    rows: int
    estimate: dict[str, float]
    covariance: Array  # of `estimate`, in its order
    log_likelihood: float
    parameters: int
    variance: float | None = None  # of the residuals, for a normal response
    dispersion: float | None = None  # Pearson χ² per degree of freedom, for counts
    years: list[int] = field(default_factory=list)
    by_year: dict[str, list[float]] = field(default_factory=dict)  # estimates, or conditional modes
    year_sd: dict[str, float] = field(default_factory=dict)  # of the intercept at `centre`, and of the slope
    year_sd_se: dict[str, float] = field(default_factory=dict)
    centre: float | None = None
    converged: bool = True
    notes: list[str] = field(default_factory=list)
    family: str | None = None
    shape: float | None = None  # θ of a negative binomial, or the degrees of freedom of a t
    spread: dict[str, float] = field(default_factory=dict)  # of the log variance, if that has terms
    spread_se: dict[str, float] = field(default_factory=dict)
    year_correlations: list[tuple[str, str, float]] = field(default_factory=list)
    group_sd: dict[str, dict[str, float]] = field(default_factory=dict)  # by group other than year, and term
    reliability: dict[str, Array] = field(default_factory=dict)  # of each year's mode, by term
    predictor: Array | None = None  # of each row, with all its effects
    # By term, the fitted effects of each row's groups, such as its plot, but for years and individuals.
    group_effects: dict[str, Array] = field(default_factory=dict)
    individual_covariances: list[tuple[list[str], Array]] = field(default_factory=list)  # each with its terms
    dropped: list[str] = field(default_factory=list)  # the aliased columns
    year_groups: list[str] = field(default_factory=list)  # groups, such as site:year, that give its year effects

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.log_likelihood)

    @property
    def se(self) -> dict[str, float]:
        return dict(zip(self.estimate, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    def coefficients(self) -> dict[str, Any]:
        """This rate's section of a model file."""
        yearly = self.by_year if self.year_effects == "fixed" else {}
        return self.estimate | yearly | ({} if self.variance is None else {"variance": self.variance})

    def to_dict(self) -> dict[str, Any]:
        """With 95% Wald intervals; least squares uses the t distribution."""
        least_squares = self.variance is not None and self.year_effects != "random"
        quantile = stdtrit(self.rows - self.parameters + 1, 0.975) if least_squares else ndtri(0.975)
        interval = {
            term: [value - quantile * self.se[term], value + quantile * self.se[term]]
            for term, value in self.estimate.items()
        }
        extra = {"se": self.se, "interval": interval, "aic": self.aic, "coefficients": self.coefficients()}
        stored = asdict(replace(self, predictor=None, reliability={}, group_effects={}, individual_covariances=[]))
        return {key: value for key, value in stored.items() if key not in OPTIONAL or value} | extra


def compare(smaller: Regression, larger: Regression, full: Regression | None = None) -> dict[str, Any]:
    """Test nested fits: by F for least squares, against the residuals of `full`; else by likelihood ratio."""
    added, full = larger.parameters - smaller.parameters, full or larger
    if full.variance is None or full.year_effects == "random":
        statistic = 2 * (larger.log_likelihood - smaller.log_likelihood)
        return {"test": "chi2", "statistic": statistic, "df": [added], "p": chdtrc(added, max(statistic, 0))}

    def freedom(fit: Regression) -> int:
        return fit.rows - fit.parameters + 1

    explained = (smaller.variance or 0) * freedom(smaller) - (larger.variance or 0) * freedom(larger)
    statistic = explained / added / full.variance
    return {
        "test": "F",
        "statistic": statistic,
        "df": [added, freedom(full)],
        "p": fdtrc(added, freedom(full), statistic),
    }
