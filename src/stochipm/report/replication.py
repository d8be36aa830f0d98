"""Published values beside computed ones. A verdict follows from the numbers and from nothing else."""

import math
from collections.abc import Mapping
from enum import Enum
from typing import Any

from stochipm.report.rows import trait_estimates
from stochipm.report.tables import number

FITS = {True: "the stored fit", False: "a refit"}
BY_CHANCE = "Within two Monte Carlo errors of the tolerance: run more years."
UNEXPLAINED = "No cause is known; check the data and settings."


class Basis(Enum):
    """What a computed value rests on: as a row's note, and as the heading of a count."""

    REGRESSION = "Read from {fit}.", "regression values, read from {fit} of the census"
    FIT = "Rests on {fit}.", "results computed from {fit}"
    PUBLISHED = "From published coefficients.", "results computed from the papers' published coefficients"

    def note(self, stored: bool) -> str:
        return self.value[0].format(fit=FITS[stored])

    def heading(self, stored: bool) -> str:
        return self.value[1].format(fit=FITS[stored])


def exact(value: Any) -> dict[str, Any]:
    """A number that no simulation went into."""
    return {"value": number(value), "mc_se": 0.0}


def fitted(value: Any) -> dict[str, Any]:
    """A coefficient or test statistic of a regression."""
    return exact(value) | {"basis": Basis.REGRESSION}


def claim(holds: Any, evidence: str) -> dict[str, Any]:
    return {"value": int(holds), "mc_se": None, "note": evidence}


def compare(
    paper: str,
    published: Mapping[str, Any],
    computed: Mapping[str, Mapping[str, Any]],
    stored: bool,
    basis: Basis = Basis.FIT,
) -> list[dict[str, Any]]:
    """Return the rows of replication.csv. `published` has [quantity, value, tolerance] by id.

    A computed value may bring a `note`, and a `cause` that is shown only if it differs. It has the paper's `basis`,
    unless it brings its own.
    """
    rows = []
    for key, (quantity, value, tolerance) in published.items():
        ours = computed[key]
        gap = math.inf if ours["value"] is None else abs(ours["value"] - value)
        agrees, notes = gap <= tolerance + 1e-12, [ours.get("note")]
        if not agrees:
            may_be_chance = gap <= tolerance + 2 * (ours["mc_se"] or 0)
            notes.append(ours.get("cause") or (BY_CHANCE if may_be_chance else UNEXPLAINED))
        notes.append(ours.get("basis", basis).note(stored))
        rows.append(
            {
                "id": f"{paper}.{key}",
                "quantity": quantity,
                "published": value,
                "computed": ours["value"],
                "mc_se": ours["mc_se"],
                "tolerance": tolerance,
                "verdict": "reproduced" if agrees else "differs",
                "note": " ".join(filter(None, notes)),
            }
        )
    return rows


def ess_values(constrained: Mapping[str, Any], step: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The entries of a table that sets the ESS with a fixed size slope beside the step function."""
    traits = trait_estimates(constrained)
    values: dict[str, Mapping[str, Any]] = {f"ess_{trait}": traits[trait] for trait in constrained["search"]["free"]}
    note = "" if step["uninvadable"] else "This is the best of the step functions; gradual flowering can invade it."
    for name in {"flowering_size", "flowering_age", "threshold"} & set(step["summary"]):
        values |= {f"ess_{name}": constrained["summary"][name], f"step_{name}": step["summary"][name] | {"note": note}}
    return values


def step_is_ess(step: Mapping[str, Any]) -> dict[str, Any]:
    """Return the claim that the ESS is a step function, from a search that allowed one."""
    holds = step["status"] == "step_function" and step["uninvadable"]
    cause = (
        "Gradual flowering invades the best step function: the fittest that we tried has ln λs = "
        f"{step['best_invader_log_lambda_s'] or 0:.2g}."
    )
    return claim(holds, "") | ({"cause": cause} if step["status"] == "step_function" else {})


def under(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}.{key}": value for key, value in values.items()}
