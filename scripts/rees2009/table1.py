"""Which coefficients vary by year."""

from stochipm.pipeline.job import Job, script
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    rows = [
        {
            "rate": rate,
            "coefficient": term,
            "test": test["test"],
            "df": " and ".join(map(str, test["df"])),
            "statistic": test["statistic"],
            "p": test["p"],
            "varies_by_year": test["p"] < 0.05,
        }
        for rate, tests in job.read("fit")["year_tests"].items()
        for term, test in tests.items()
    ]
    rows += [
        {"rate": "seeds", "coefficient": term, "test": "no data; assumed", "varies_by_year": False}
        for term in ("intercept", "size")
    ]
    write_table(job.output, rows, job.params.caption)
