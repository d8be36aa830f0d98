"""One rate, averaged on its response scale over the plots, individuals and held columns of the census."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.expressions.build import ONE, ZERO, add, divide, multiply, substituted, subtract
from stochipm.expressions.tree import Name, Node, Number, names_in
from stochipm.expressions.values import Values
from stochipm.fit.families import Family
from stochipm.montecarlo import Array
from stochipm.study.averaging import WEIGHT, representative_rows
from stochipm.study.model_variables import RowVariable

# Years and evolution move a logit, so the average must hold wherever they take it.
LOGITS = np.linspace(-9, 9, 13)
# The means that sensitivities rest on need less precision than the rate's own.
PRECISION_OF_SLOPES = 0.05


@dataclass(frozen=True)
class Predictor:
    """A linear predictor, as the part that all rows share and the terms that differ among them."""

    shared: Node
    differing: list[Node]

    @classmethod
    def of_terms(cls, terms: Sequence[Node], row_variables: Mapping[str, RowVariable]) -> "Predictor":
        differing = [term for term in terms if any(name in row_variables for name in names_in(term))]
        return cls(add(*(term for term in terms if term not in differing)), differing)

    @property
    def whole(self) -> Node:
        return add(self.shared, *self.differing)


@dataclass(frozen=True)
class Average:
    """Weighted rows. Each row gives the number, or the parameter, that stands for each row variable."""

    weights: list[Node]
    rows: list[dict[str, Node]]

    @classmethod
    def typical(cls, row_variables: Mapping[str, RowVariable]) -> "Average":
        """One row, with its random effects at 0 and its held columns at their means."""
        return cls([ONE], [{name: own.typical for name, own in row_variables.items()}])

    def of(self, tree: Node) -> Node:
        """The weighted mean of an expression."""
        values = [substituted(tree, row.get) for row in self.rows]
        if len(set(values)) == 1:
            return values[0]
        return divide(add(*map(multiply, self.weights, values)), add(*self.weights))


def census_average(
    rows: pd.DataFrame,
    row_variables: Mapping[str, RowVariable],
    normal_effects: Sequence[dict[str, float]],
    family: Family,
    predictor: Predictor,
    log_variance: Predictor,
    trial_values: Callable[[], Mapping[str, Array | float]],
) -> Average:
    """Average over the `rows` that a rate was fitted to, and over the `normal_effects` of individuals.

    `trial_values` gives the fitted parameters, and some sizes, ages and covariates at which the average is to hold.
    """
    used = {name for term in (*predictor.differing, *log_variance.differing) for name in names_in(term)}
    variables = {name: own for name, own in row_variables.items() if name in used}
    if not variables:
        return Average([ONE], [{}])
    values = trial_values()
    table = pd.DataFrame({name: own.values(rows) for name, own in variables.items()})
    labels = [name for name, own in variables.items() if own.factor]

    def measures(some: pd.DataFrame) -> Array:
        known = Values({**values, **{name: some[name].to_numpy()[:, None] for name in variables}})

        def evaluate(tree: Node) -> Array:
            return known.of_tree(tree) * np.ones((len(some), 1))

        return _measures(family, predictor, log_variance, evaluate, some[WEIGHT].to_numpy())

    effects = [{name: sd for name, sd in effect.items() if name in variables} for effect in normal_effects]
    kept = representative_rows(table, labels, [effect for effect in effects if effect], measures).to_dict("records")
    weights = [multiply(Number(row[WEIGHT]), *_label_weights(row, variables, values)) for row in kept]
    return Average(weights, [{name: Number(float(row[name])) for name in variables} for row in kept])


def _label_weights(
    row: Mapping[str, float], variables: Mapping[str, RowVariable], values: Mapping[str, Array | float]
) -> list[Node]:
    """For each factor, the share of the row's label over its share in the census. So a share of 1 picks that label."""
    weights = []
    for factor in dict.fromkeys(own.factor for own in variables.values() if own.factor):
        shares = {name: own.typical for name, own in variables.items() if own.factor == factor}
        of_reference = subtract(ONE, add(*shares.values()))
        share = next((share for name, share in shares.items() if row[name]), of_reference)
        in_census = float(Values(values).of_tree(share))
        if in_census > 1e-12:
            weights += [Number(1 / in_census), share]
    return weights


def _measures(
    family: Family, predictor: Predictor, log_variance: Predictor, evaluate: Callable[[Node], Array], weights: Array
) -> Array:
    """The quantities whose means decide the averaged rate and its sensitivities, each in units of its own size."""

    def mean(values: Array) -> Array:
        return np.average(values, axis=0, weights=weights)

    def centred(tree: Node) -> Array:
        values = evaluate(tree)
        return values - mean(values)

    departure = centred(add(*predictor.differing))  # [row, size]
    if family.is_continuous:
        departure, variance = np.broadcast_arrays(departure, np.exp(centred(add(*log_variance.differing))))
        departure = departure / np.sqrt(mean(departure**2) + 1e-12)
        responses = np.stack([departure, departure**2, variance / mean(variance)], axis=2)
    elif family.is_count:
        responses = (np.exp(departure) / mean(np.exp(departure)))[:, :, None]
    else:
        chances = family.mean(departure[:, :, None] + LOGITS)
        responses = chances / np.minimum(mean(chances), 1 - mean(chances))

    # The sensitivity to a term's coefficient is a mean of that term times the slope of the response.
    measures = [responses]
    for term in map(centred, [*predictor.differing, *log_variance.differing]):
        sd = np.sqrt(mean(term**2))
        if sd.max() > 1e-9:
            measures.append(PRECISION_OF_SLOPES * (term / (sd + 1e-12))[:, :, None] * (responses - mean(responses)))
            measures.append((term / (sd + 1e-12))[:, :, None])
    return np.hstack([own.reshape(len(weights), -1) for own in measures])


def effect_on(term: str) -> Name:
    """The row variable for the random effects on a term's coefficient, other than those of years."""
    return Name(f"effect on {term}")


NO_PREDICTOR = Predictor(ZERO, [])
