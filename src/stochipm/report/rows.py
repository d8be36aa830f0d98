"""Stage outputs as the rows of tables that several papers and studies share."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.files import StageContent
from stochipm.report.tables import with_error

PARAMETER_MEASURES = ("sensitivity", "sensitivity_variance", "elasticity", "elasticity_mean", "elasticity_sd")
SUMMARIES = {
    "plants": "Plants per year",
    "size": "Mean size (mm)",
    "age": "Mean age (years, from 0)",
    "flowering_size": "Mean size at flowering (mm)",
    "flowering_age": "Mean age at flowering (years, from 1)",
}


def census_against_model(field: StageContent, summary: StageContent) -> list[dict[str, Any]]:
    rows = [
        {"quantity": label}
        | dict(zip(("census", "census_lower", "census_upper"), field[name], strict=True))
        | with_error("model", summary[name])
        for name, label in SUMMARIES.items()
    ]
    evicted = {"survivors_evicted": "Share of survivors", "recruits_evicted": "Share of recruits"}
    return rows + [
        {"quantity": f"{label} outside the size range"} | with_error("model", summary[name])
        for name, label in evicted.items()
    ]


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


def ess_against_estimate(
    searches: Mapping[str, StageContent], flowering_fit: StageContent, field: StageContent
) -> list[dict[str, Any]]:
    """The last of `searches` is also shown where the papers' stopping rule would have left it."""
    rows = [ess_row(label, ess) for label, ess in searches.items()]
    rows.append(
        {"strategy": "The same, by the papers' stopping rule"} | (list(searches.values())[-1]["papers_stop"] or {})
    )
    for place, label in enumerate(("Estimated from the census", "Lower 95% limit", "Upper 95% limit")):
        coefficients = {
            term: [value, *flowering_fit["interval"][term]][place] for term, value in flowering_fit["estimate"].items()
        }
        rows.append(
            {"strategy": label}
            | coefficients
            | {name: field[name][place] for name in ("flowering_size", "flowering_age")}
        )
    return rows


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


def total_elasticity(elasticities: StageContent, part: str) -> dict[str, float]:
    return {"value": elasticities[f"total.{part}"], "mc_se": elasticities[f"total.{part}_mc_se"]}
