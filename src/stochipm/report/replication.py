"""Published values beside computed ones. A verdict follows from the numbers and from nothing else."""

import math
from collections.abc import Mapping
from typing import Any

from stochipm.report.rows import trait_estimates
from stochipm.report.tables import number

STORED_NOTE = "Rests on the stored fit."
COLUMNS = ("id", "quantity", "published", "computed", "mc_se", "tolerance", "verdict", "note")


def exact(value: Any) -> dict[str, Any]:
    """A number that no simulation went into."""
    return {"value": number(value), "mc_se": 0.0}


def claim(holds: Any, evidence: str) -> dict[str, Any]:
    return {"value": int(holds), "mc_se": None, "note": evidence}


def compare(
    paper: str, published: Mapping[str, Any], computed: Mapping[str, Mapping[str, Any]], stored: bool
) -> list[dict[str, Any]]:
    """`published` has [quantity, value, tolerance] by id. A computed value may bring a `note`, and a `cause`
    that is shown only if it differs."""
    rows = []
    for key, (quantity, value, tolerance) in published.items():
        ours = computed[key]
        gap = math.inf if ours["value"] is None else abs(ours["value"] - value)
        agrees, notes = gap <= tolerance + 1e-12, [ours.get("note")]
        if not agrees:
            chance = gap <= tolerance + 2 * (ours["mc_se"] or 0)
            unexplained = (
                "Within two Monte Carlo errors of the tolerance: run more years."
                if chance
                else "No cause is known; check the data and settings."
            )
            notes.append(ours.get("cause") or unexplained)
        notes.append(STORED_NOTE * stored)
        values = (
            f"{paper}.{key}",
            quantity,
            value,
            ours["value"],
            ours["mc_se"],
            tolerance,
            "reproduced" if agrees else "differs",
            " ".join(filter(None, notes)),
        )
        rows.append(dict(zip(COLUMNS, values, strict=True)))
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
    """The claim, from a search that ended at the best step function or could have."""
    holds = step["status"] == "step_function" and step["uninvadable"]
    cause = (
        "Gradual flowering invades the best step function: the fittest that we tried has ln λs = "
        f"{step['best_invader_log_lambda_s'] or 0:.2g}."
    )
    return claim(holds, "") | ({"cause": cause} if step["status"] == "step_function" else {})


def under(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}.{key}": value for key, value in values.items()}
