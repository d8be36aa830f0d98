"""Set a study's model against its census, and its λ against the guesses made in reading that."""

from stochipm.census.census import Census
from stochipm.census.checks.readings import readings_from_dict
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.audit import audit_figure
from stochipm.report.tables import write_csv
from stochipm.study.assemble import assemble
from stochipm.study.audit.checks import audit
from stochipm.study.audit.guess_effects import COLUMNS
from stochipm.study.bootstrap import Simulation
from stochipm.study.settings import StudySettings


@script
def main(job: Job) -> None:
    census, study = Census.from_dict(job.read("census")), StudySettings(**job.params.study)
    simulation, demography = Simulation.from_dict(job.params.simulation), job.read("demography")
    assembled = assemble(job.wildcards.study, census, study)
    growth_rate = None if demography["limited_by_microsites"] else demography["summary"]["lambda_s"]["value"]
    found = audit(census, readings_from_dict(job.read("readings")), study, assembled, simulation, growth_rate)
    job.warn(job.wildcards.study, found.warnings)
    job.write(found.to_dict(), "audit")
    write_csv(job.output.guesses, found.guess_rows(), COLUMNS)
    audit_figure(found.projection, assembled.size, found.growth_rate, found.symbol).save(job.output)
