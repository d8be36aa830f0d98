"""The vital rates, written out from the model file."""

from stochipm.model.model import FloweringModel
from stochipm.model.terms import VARIANCE_TERMS
from stochipm.pipeline.job import Job, script
from stochipm.report.tables import write_table

SYMBOLS = {"intercept": "", "size": " x", "size2": " x²", "age": " a", "age_size": " a x", "quality": " q"}


def equation(coefficients: dict[str, float]) -> str:
    text = " + ".join(f"{value:g}{SYMBOLS[term]}" for term, value in coefficients.items())
    return text.replace("+ -", "− ").replace("-", "−").replace("+ 1 ", "+ ")


@script
def main(job: Job) -> None:
    model, rows = FloweringModel.load(job.input.model), []
    for rate, left in (
        ("growth", "mean next size"),
        ("survival", "logit s"),
        ("flowering", "logit p_f"),
        ("seeds", "log f_n"),
    ):
        terms = {term: value for term, value in getattr(model, rate).items() if term not in VARIANCE_TERMS}
        varies = any(isinstance(value, list) for value in terms.values())
        for index, year in enumerate(model.environment.year_types if varies else ["all"]):
            values = {term: value[index] if isinstance(value, list) else value for term, value in terms.items()}
            rows.append({"rate": rate, "year": year, "model": f"{left} = {equation(values)}"})
    growth, recruit = model.means("growth"), model.means("recruit_size")
    others = {
        "growth variance": f"σ² = {growth['variance']:g} exp({growth['variance_exponent']:g} × mean next size)".replace(
            "-", "−"
        ),
        "recruit size": (
            f"normal, mean {recruit['intercept']:g}, variance {recruit['variance']:g}, cut at {model.size.lower:g}"
        ),
        "recruit quality": f"normal, mean 0, sd {model.quality_sd:g}",
    }
    rows += [{"rate": rate, "year": "all", "model": text} for rate, text in others.items()]
    write_table(job.output, rows, job.params.caption)
