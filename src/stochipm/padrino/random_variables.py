"""The variables that a model draws each year, as parameters with year effects and as covariates."""

import math
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import numpy as np

from stochipm.errors import InputError
from stochipm.expressions.tree import Call, Name, Node, Number
from stochipm.padrino.r_notation import MOST_VALUES, equation, read_formula, read_values, unreserved
from stochipm.padrino.tables import PadrinoEntry

NO_TRUNCATION = 1e-12


@dataclass
class RandomVariables:
    """A normal variable is a parameter with a mean and an sd, a sampled one is a covariate, and others are rates."""

    means: dict[str, float] = field(default_factory=dict)  # a constant has a mean and no sd
    sds: dict[str, float] = field(default_factory=dict)
    correlations: list[list[Any]] = field(default_factory=list)
    samples: dict[str, list[float]] = field(default_factory=dict)
    rates: dict[str, Node] = field(default_factory=dict)

    def add(self, name: str, kind: str, arguments: list[list[float]]) -> None:
        """Add the variable that the database draws by calling the function `kind` with `arguments`."""
        lengths, first, last = list(map(len, arguments)), arguments[0], arguments[-1]
        if kind == "sample" and len(arguments) == 1:
            self.samples[name] = first
        elif kind == "Norm" and lengths == [1, 1]:
            self.means[name], self.sds[name] = first[0], last[0]
        elif kind == "Unif" and lengths == [1, 1]:  # pnorm of a standard normal is uniform
            score = f"{name}.score"
            self.means[score], self.sds[score] = 0.0, 1.0
            limits = {"low": Number(first[0]), "high": Number(last[0])}
            self.rates[name] = equation("low + (high - low) * pnorm(score)", score=Name(score), **limits)
        elif kind == "MVN" and lengths == [len(first), len(first) ** 2] and min(last[:: len(first) + 1]) > 0:
            names = [f"{name}.{place + 1}" for place in range(len(first))]
            covariance = np.reshape(last, (len(names), len(names)))
            sds = np.sqrt(covariance.diagonal()).tolist()
            self.means |= dict(zip(names, first, strict=True))
            self.sds |= dict(zip(names, sds, strict=True))
            for i, j in combinations(range(len(names)), 2):
                self.correlations.append([names[i], names[j], float(covariance[i, j]) / (sds[i] * sds[j])])
        else:
            raise InputError(f"'{name}' is drawn by {kind}() in a way that the importer does not know.")

    def environment(self, used: set[str]) -> dict[str, Any]:
        """The `environment` of the model file, for those variables that the model uses."""
        samples = {name: values for name, values in self.samples.items() if name in used}
        if math.prod(map(len, samples.values())) > MOST_VALUES:
            raise InputError(f"its sampled variables have over {MOST_VALUES} combinations.")
        # A year draws a whole row of covariates, so independent variables need a row for each combination.
        columns = zip(*product(*samples.values()), strict=True)
        sds = {name: sd for name, sd in self.sds.items() if name in used}
        keys = {
            "covariates": dict(zip(samples, map(list, columns), strict=True)),
            "year_sd": sds,
            "correlations": [pair for pair in self.correlations if used.issuperset(pair[:2])],
            "truncation": NO_TRUNCATION if sds else None,
        }
        return {key: value for key, value in keys.items() if value}


def read_random_variables(entry: PadrinoEntry) -> RandomVariables:
    rows, variables = entry.rows["EnvironmentalVariables"], RandomVariables()
    given = {row["vr_expr_name"]: row["env_range"] for row in rows if not row["env_function"]}

    def numbers(node: Node) -> list[float]:
        if isinstance(node, Number):
            return [node.value]
        try:
            return [float(value) for value in read_values(given[node.name if isinstance(node, Name) else ""])]
        except (KeyError, ValueError):
            raise InputError(f"EnvironmentalVariables gives no numbers for '{getattr(node, 'name', node)}'.") from None

    for name in given:
        if len(values := numbers(Name(name))) == 1:
            variables.means[unreserved(name)] = values[0]
    for row in rows:
        if row["env_function"]:
            call = read_formula(row["env_function"])
            if not isinstance(call, Call):
                raise InputError(f"'{row['vr_expr_name']}' is drawn by '{row['env_function']}', which is no function.")
            variables.add(unreserved(row["vr_expr_name"]), call.function, list(map(numbers, call.arguments)))
    return variables
