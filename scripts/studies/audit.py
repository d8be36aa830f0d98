"""Set a study's model against its census, and its λ against the guesses made in reading that."""

from dataclasses import asdict, fields

from stochipm.audit.both_ways import BothWays, both_ways
from stochipm.audit.projection import project_census
from stochipm.audit.verdict import judge
from stochipm.census.data import Census
from stochipm.census.readings import readings_from_dict
from stochipm.census.study import CensusStudy
from stochipm.figures.audit import audit_figure
from stochipm.fit.study import fit_rates
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log
from stochipm.report.tables import write_csv
from stochipm.studies.assemble import assemble
from stochipm.studies.bootstrap import Simulation


@script
def main(job: Job) -> None:
    census, study = Census.from_dict(job.read("census")), CensusStudy(**job.params.study)
    simulation, demography = Simulation.from_dict(job.params.simulation), job.read("demography")
    resolution = simulation.resolution
    assembled = assemble(job.wildcards.study, census, study, fit_rates(census, study), resolution)
    symbol = "λs" if assembled.by_year else "λ"
    growth_rate, guessed_symbol = demography["summary"]["lambda_s"]["value"], symbol
    if demography["limited_by_microsites"]:
        growth_rate, guessed_symbol = 1.0, f"With constant establishment, {symbol}"

    guesses = both_ways(census, readings_from_dict(job.read("readings")), study, simulation)
    projection = project_census(census, study, assembled, resolution)
    verdict = judge(projection, growth_rate, symbol)

    warnings = [guess.sentence(guessed_symbol) for guess in guesses if guess.matters] + verdict.warnings
    for warning in warnings:
        log.warning("%s: %s", job.wildcards.study, warning)
    job.write(asdict(verdict) | {"warnings": warnings, "years": [asdict(year) for year in projection.years]}, "audit")
    write_csv(job.output.guesses, [asdict(guess) for guess in guesses], [field.name for field in fields(BothWays)])
    audit_figure(projection, assembled.size, growth_rate, symbol).save(job.output)
