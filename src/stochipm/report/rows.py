"""Stage outputs as the rows of tables that several papers and studies share."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.files import StageContent
from stochipm.report.tables import with_error

PARAMETER_MEASURES = ("sensitivity", "sensitivity_variance", "elasticity", "elasticity_mean", "elasticity_sd")


def trait_estimates(ess: StageContent) -> dict[str, dict[str, float]]:
    """Each trait of an ESS, with its Monte Carlo error."""
    return {trait: {"value": value, "mc_se": ess["strategy_mc_se"][trait]} for trait, value in ess["strategy"].items()}


def ess_row(
    label: str, ess: StageContent, summaries: Sequence[str] = ("threshold", "flowering_size", "flowering_age")
) -> dict[str, Any]:
    """A step function's coefficients mean nothing, so they are left out."""
    row: dict[str, Any] = {"strategy": label}
    for trait, estimate in trait_estimates(ess).items():
        row |= with_error(trait, {"value": None, "mc_se": 0.0} if ess["status"] == "step_function" else estimate)
    for name in summaries:
        row |= with_error(name, ess["summary"][name]) if name in ess["summary"] else {}
    return row | {key: ess[key] for key in ("status", "uninvadable", "convergence_stable")}


def parameter_rows(sensitivities: StageContent, measures: Sequence[str]) -> list[dict[str, Any]]:
    return [
        {"coefficient": str(name), "varies": bool(sensitivities["parameters.sd"][index])}
        | {
            column: float(sensitivities[f"parameters.{column}"][index])
            for measure in measures
            for column in (measure, f"{measure}_mc_se")
        }
        for index, name in enumerate(sensitivities["parameters.name"])
    ]


def ltre_rows(ltre: Ltre) -> list[dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    for method, shares in ltre.shares.items():
        for term, share in shares.items():
            rows.setdefault(term, {"term": term}).update(with_error(method, asdict(share)))
    return sorted(rows.values(), key=lambda row: (row["term"] == "r2", row["term"].endswith("all terms")))
