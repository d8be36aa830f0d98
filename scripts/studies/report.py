"""A study's report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from stochipm.census.account import Account
from stochipm.files import write_text
from stochipm.pipeline.job import Job, script
from stochipm.report.html import bullets, details, download, image, page, section, table, tag, versions
from stochipm.report.tables import read_csv

MOST_PLOT_ROWS = 500
MEANINGS = {
    "lambda": "λ: yearly growth factor of the mean kernel (not a log)",
    "log_lambda": "Natural log of λ",
    "lambda_s": "λs: long-run yearly growth factor in the varying environment (not a log)",
    "log_lambda_s": "Natural log of λs; below 0 the population declines",
    "R0": "R0: recruits that a recruit leaves in its life",
    "generation_time": "Generation time: mean age of parents, in years",
    "life_expectancy": "Life expectancy: censuses at which a recruit is alive",
    "probability_of_flowering": "Chance that a recruit ever flowers",
    "age_at_flowering": "Mean age at first flowering; recruits are 1",
    "size_at_flowering": "Mean size at first flowering, as measured",
    "variance_of_log_size": "σ²: yearly growth in the variance of log N",
    "quasi_extinction_risk": "Quasi-extinction risk: chance of a fall to the threshold within the forecast",
    "mean_plants": "Plants in an average year",
    "mean_size": "Mean size, as measured",
    "establishment_probability": "Recruits per seed",
    "survivors_evicted": "Share of growth that falls outside the size limits, before any correction",
    "recruits_evicted": "Share of recruits outside the size limits, before any correction",
    "survival_elasticity": "Summed elasticity of λs to survival and growth",
    "fecundity_elasticity": "Summed elasticity of λs to fecundity",
    "finite_ess": "1 if the search found a finite strategy",
    "ess_threshold": "Size at which half of ESS recruits flower, as measured",
    "ess_size_at_flowering": "Mean size of flowering plants at the ESS, as measured",
}


def meaning(quantity: str) -> str:
    if (name := quantity.removesuffix("_fixed_establishment")) in MEANINGS:
        return MEANINGS[name] + ", with establishment held fixed" * (name != quantity)
    return (
        f"Flowering {name.removeprefix('ess_').removesuffix('_shift')} at the ESS"
        + ", less the estimate" * name.endswith("_shift")
    )


def csv_table(path: str) -> str:
    rows = read_csv(path)
    return f"{table(rows)}<p class=small>{download(path)}</p>" * bool(rows)


def figure(path: str, caption: str) -> str:
    return tag("p", caption) + image(path, caption) + f"<p class=small>{download(Path(path).with_suffix('.csv'))}</p>"


def results(job: Job, study: Mapping[str, Any]) -> str:
    summary, bootstrap = read_csv(job.input.summary), job.read("bootstrap")
    values = {row["quantity"]: float(row["value"] or "nan") for row in summary}
    notes = ["± is one Monte Carlo standard error: noise from the simulated years, not uncertainty about the plant."]
    notes *= any(float(row["mc_se"] or 0) > 1e-9 for row in summary)
    if count := bootstrap["replicates"]:
        unit = "whole years" if study["year_effects"] == "random" else "plants within years"
        notes.append(
            f"Lower and upper bound a 95% interval from {count} bootstrap resamples of {unit}, less those in which "
            "the quantity is undefined." + " So few resamples give only rough limits." * (count < 200)
        )
        for status, times in bootstrap["outcomes"].items():
            outcome = status if status.startswith("failed") else f"gave an ESS search that ended '{status}'"
            notes.append(f"{times} of the resamples {outcome}.")
    if "mean_plants" in values:
        notes.append(
            "Microsites limit recruitment, so the population neither grows nor declines: λs is 1 by construction. "
            "With establishment fixed at all recruits over all seeds, λ and R0 are near 1 for the same reason."
        )
    if (evicted := max(values["survivors_evicted"], values["recruits_evicted"])) > 0.02:
        notes.append(
            f"Up to {evicted:.0%} of plants fall outside the size limits. Check that widening them changes little."
        )
    rows = [row | {"quantity": meaning(row["quantity"]), "name": row["quantity"]} for row in summary]
    return section(
        "results", "Results", table(rows), bullets(notes), f"<p class=small>{download(job.input.summary)}</p>"
    )


def doubts(job: Job) -> str:
    """Every warning about the census, ahead of the results that it bears on."""
    account = Account.from_dict(job.read("checks"))
    warnings = account.warnings + job.read("audit")["warnings"]
    if account.findings:
        rows = sum(len(problem.lines) for problem in account.findings)
        warnings.append(f"{rows:,} of the rows need a look. They are named under 'The census'.")
    if not warnings:
        return ""
    return section("doubts", "Warnings", *(tag("p", warning, "notice") for warning in warnings))


def audit_section(job: Job) -> str:
    parts = [
        tag("p", job.read("audit")["summary"]),
        figure(
            job.input.audit_png,
            "Each year's observed plants, projected one year on with that year's fitted rates, beside what was then "
            "found. Growth in numbers is of the plots that were censused in both years.",
        ),
    ]
    if guesses := read_csv(job.input.guesses):
        rows = [
            {
                "as read": guess["taken"],
                "λ as read": guess["lambda_as_taken"],
                "if instead": guess["otherwise"],
                "λ then": guess["lambda_otherwise"] or "no model can be fitted",
            }
            for guess in guesses
        ]
        explanation = (
            "Reading the census took these guesses. λ is with constant establishment, and is λs if years vary."
        )
        parts += [tag("p", explanation), table(rows), f"<p class=small>{download(job.input.guesses)}</p>"]
    return section("audit", "The model against the census", *parts)


def census_section(job: Job) -> str:
    account, plots = Account.from_dict(job.read("checks")), read_csv(job.input.plots)
    counts = f"{account.transitions:,} transitions and {account.recruits:,} recruits."
    if account.findings:
        counts += " These rows need a look; problems.csv lists them all."
    else:
        counts += " No row contradicts itself."
    findings = [text[0].upper() + text[1:] for text in map(str, account.findings)]
    by_plot = table(plots[:MOST_PLOT_ROWS], ["plot", "year"])
    if len(plots) > MOST_PLOT_ROWS:
        by_plot += tag("p", f"These are the first {MOST_PLOT_ROWS} of {len(plots):,} rows.", "small")
    return section(
        "census",
        "The census",
        tag("p", f"{counts} ledger.csv says what was decided of each plant at each census."),
        bullets(findings + account.notes),
        details(
            "Plants by plot and year, with deaths and recruits since the year before (a blank is unknown)",
            f"{by_plot}<p class=small>{download(job.input.plots)}</p>",
            len(plots) <= 30,
        ),
        csv_table(job.input.rows),
    )


def census_sections(job: Job) -> list[str]:
    return [
        audit_section(job),
        census_section(job),
        section(
            "fits",
            "The vital rates",
            tag(
                "p",
                "Coefficients are on the uncentred scale. One without a standard error is a variance, or was "
                "given in the config.",
            ),
            csv_table(job.input.coefficients),
            bullets(job.read("fit")["notes"]),
            figure(
                job.input.fits,
                "Data and fit (left) and Pearson residuals (right). Binned means have one standard error; a "
                "trend in the residuals calls for another term.",
            ),
            details(
                "Rival models by AIC (lower is better; compare only fits to the same rows)",
                csv_table(job.input.aic),
                True,
            ),
        ),
    ]


@script
def main(job: Job) -> None:
    study, name, ess = job.params.study, job.wildcards.study, job.read("ess")
    forecast = study["forecast"]
    text = page(
        f"Study: {name}",
        job.input.stylesheet,
        tag("p", "This census is simulated. It describes no real plant.", "notice") * job.params.simulated,
        tag("p", study["description"]) * bool(study["description"]),
        doubts(job) if "census" in study else "",
        results(job, study),
        section(
            "ess",
            "The evolution of flowering",
            tag("p", ess["message"], "lead" if ess["finite"] and ess["uninvadable"] else "notice"),
            figure(
                job.input.ess_png,
                "Flowering of recruits by size, and the fitness of invaders that differ in the intercept. "
                "Upright lines mark the strategies.",
            ),
        ),
        section(
            "structure",
            "Stable structure",
            figure(job.input.structure_png, "Sizes of all plants and of those that flower, pooled over years."),
        ),
        section(
            "elasticities",
            "What λs is sensitive to",
            figure(
                job.input.elasticities_png,
                "Elasticities of a rare type's λs to size transitions, and to each vital rate by size.",
            ),
            csv_table(job.input.sensitivities),
        ),
        section(
            "ltre",
            "What makes λ vary between years",
            tag(
                "p",
                "Shares of the variance in λ (the GAM: in log λ). 'a & b' is a covariance, and 'a x b' an interaction.",
            ),
            csv_table(job.input.ltre),
            bullets(job.read("shares")["notes"]),
        ),
        section(
            "forecast",
            "Forecast",
            figure(
                job.input.forecast_png,
                f"{forecast['horizon']} years of environmental variation at constant establishment, from the "
                "stable structure. Uncertainty in the coefficients and chance among individuals are not included.",
            ),
        ),
        *(census_sections(job) if "census" in study else []),
        section(
            "provenance",
            "How this was made",
            f"<p>Remake it with {tag('code', f'stochipm run {name}')}. The seed was {job.seed}. The model: "
            f"{download(job.input.model)}</p>",
            details("Settings", tag("pre", yaml.safe_dump(study, sort_keys=False, allow_unicode=True))),
            table(versions()),
        ),
    )
    write_text(job.output[0], text)
