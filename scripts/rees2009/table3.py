"""Each perturbation formula, and its agreement with a direct perturbation."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009 import formula_rows
from stochipm.report.tables import write_table

FORMULAS = [
    ("kernel", "log_sensitivity", "ln λs to any perturbation C", "E[⟨v, C w⟩]"),
    ("kernel", "log_added_variance", "ln λs to independent noise H", "−½ E[⟨v, H w⟩²]"),
    ("kernel", "sensitivity", "Sensitivity to a kernel value", "s = λs E[v(y) w(x)]"),
    ("kernel", "elasticity", "Elasticity to a kernel value", "e = E[v(y) w(x) K(y, x)]"),
    ("kernel", "elasticity_mean", "Elasticity to its mean", "e_μ = E[K(y, x)] s / λs"),
    ("kernel", "elasticity_sd", "Elasticity to its sd", "e_σ = e − e_μ"),
    ("kernel", "sensitivity_sd", "Sensitivity to its sd", "s_σ = λs e_σ / sd(K(y, x))"),
    ("kernel", "sensitivity_variance", "Sensitivity to its variance", "s_σ / (2 sd(K(y, x)))"),
    ("kernel", "sensitivity_added_variance", "Sensitivity to added variance", "−½ λs E[(v(y) w(x))²]"),
    ("growth.intercept", "sensitivity", "Sensitivity to a coefficient", "s = λs E[⟨v, K′ w⟩]"),
    ("growth.intercept", "elasticity", "Elasticity to a coefficient", "e = E[θ ⟨v, K′ w⟩]"),
    ("growth.intercept", "elasticity_mean", "Elasticity to its mean", "e_μ = E[θ] s / λs"),
    ("growth.intercept", "elasticity_sd", "Elasticity to its sd", "e_σ = e − e_μ"),
    ("growth.intercept", "sensitivity_sd", "Sensitivity to its sd", "s_σ = λs e_σ / sd(θ)"),
    ("growth.intercept", "sensitivity_variance", "Sensitivity to its variance", "s_σ / (2 sd(θ))"),
    (
        "growth.variance",
        "sensitivity_added_variance",
        "Sensitivity to added variance",
        "½ λs E[⟨v, K″ w⟩ − ⟨v, K′ w⟩²]",
    ),
]


@script
def main(job: Job) -> None:
    write_table(job.output, formula_rows(job.read("direct"), FORMULAS), job.params.caption)
