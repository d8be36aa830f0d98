"""The model as one big matrix a year: slow, obvious, and sharing no arithmetic with the library."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import expit

RATES = ("survival", "flowering", "growth", "seeds", "recruit_size")


def normal(x, mean, variance):
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


class Dense:
    """States are ordered by age, then quality, then size. `flowering` changes mean coefficients."""

    def __init__(self, model, years, mesh, quality_nodes=1):
        self.model, self.years = model, years
        self.means = {rate: model.means(rate) for rate in RATES}
        self.width = (model.size.upper - model.size.lower) / mesh
        self.x = model.size.lower + self.width * (np.arange(mesh) + 0.5)
        nodes, weights = np.polynomial.hermite_e.hermegauss(quality_nodes if model.quality_sd else 1)
        self.quality, self.weights = nodes * (model.quality_sd or 0), weights / weights.sum()
        self.ages = 1 if model.max_age is None else model.max_age + 1
        self.shape = (self.ages, len(nodes), mesh)

    def coefficients(self, rate, year, flowering):
        values, scale = dict(self.means[rate]), 1
        if rate == "flowering":
            values |= {term: value for term, value in flowering.items() if term != "intercept_sd"}
            if "intercept_sd" in flowering:
                scale = flowering["intercept_sd"] / self.model.environment.year_sd["flowering.intercept"]
        effects = dict(zip(self.years.names, self.years.effects[self.years.row[year]], strict=True))
        return {term: value + scale * effects.get(f"{rate}.{term}", 0) for term, value in values.items()}

    def linear(self, c, age, q):
        x, a = self.x, age + 1
        terms = {"intercept": 1, "size": x, "size2": x * x, "age": a, "age_size": a * x, "quality": q}
        total = sum(c.get(term, 0) * value for term, value in terms.items())
        if splines := [value for term, value in c.items() if term.startswith("spline")]:
            lower, upper = self.model.size.limits
            knots = [lower] * 3 + list(np.linspace(lower, upper, len(splines) - 2)) + [upper] * 3
            total = total + BSpline(knots, splines, 3)(x)
        return total

    def recruit(self, year):
        c = self.coefficients("recruit_size", year, {})
        sizes = self.width * normal(self.x, c["intercept"], c["variance"])
        if self.model.truncate_recruits or self.model.eviction == "corrected":
            sizes /= sizes.sum()
        state = np.zeros(self.shape)
        state[0] = np.outer(self.weights, sizes)
        return state.ravel()

    def parts(self, year, flowering):
        """P as a matrix [to, from], and seeds by state."""
        c = {rate: self.coefficients(rate, year, flowering) for rate in RATES}
        P, seeds = np.zeros(self.shape * 2), np.zeros(self.shape)
        for age in range(self.ages):
            for k, q in enumerate(self.quality):
                s, logit = expit(self.linear(c["survival"], age, q)), self.linear(c["flowering"], age, q)
                seeds[age, k] = expit(logit) * np.exp(self.linear(c["seeds"], age, q))
                seeds[age, k] *= s if self.model.mortality == "before_flowering" else 1
                mean = self.linear(c["growth"], age, q)
                variance = c["growth"]["variance"] * np.exp(c["growth"].get("variance_exponent", 0) * mean)
                G = self.width * normal(self.x[:, None], mean, variance)
                if self.model.eviction == "corrected":
                    G /= G.sum(axis=0)
                older = age if self.model.max_age is None else age + 1
                if older < self.ages:
                    P[older, k, :, age, k, :] = G * s * (expit(-logit) if self.model.life_cycle == "monocarpic" else 1)
        return P.reshape(seeds.size, seeds.size), seeds.ravel()

    def kernel(self, year, establishment, flowering=None):
        P, seeds = self.parts(year, flowering or {})
        return P + establishment * np.outer(self.recruit(year), seeds)

    def resident(self, flowering=None):
        """p_e in each year, and the population in each year and the next."""
        if self.model.establishment.probability:
            return np.full(len(self.years), self.model.establishment.probability), None
        plants, establishment = [self.recruit(0) * self.years.covariates["recruits"].mean()], []
        for year, recruits in enumerate(self.years.covariates["recruits"]):
            P, seeds = self.parts(year, flowering or {})
            establishment.append(recruits / (seeds @ plants[-1]))
            plants.append(P @ plants[-1] + recruits * self.recruit(year))
        return np.array(establishment), np.array(plants)

    def log_sizes(self, establishment, flowering=None):
        n, growth = self.recruit(0), []
        for year, supply in enumerate(establishment):
            growth.append(np.log(n.sum()))
            n = self.kernel(year, supply, flowering) @ (n / n.sum())
        return np.cumsum([*growth, np.log(n.sum())])

    def log_lambda(self, invader, resident=None):
        establishment, plants = self.resident(resident)
        relative = self.log_sizes(establishment, invader) - (0 if plants is None else np.log(plants.sum(axis=1)))
        first, last = self.years.burn_in, len(self.years) - self.years.burn_in
        return (relative[last] - relative[first]) / (last - first)
