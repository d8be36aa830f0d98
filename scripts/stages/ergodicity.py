"""The theory's assumptions and conclusions, measured."""

from stochipm.analysis.ergodicity import forgetting, power_positivity
from stochipm.analysis.resident import frozen
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script

NOT_POSITIVE = (
    "Some states have no descendants in some others, however long the wait, so the theorems do not apply as they "
    "stand. The usual causes are states past reproduction, a strict life cycle, or sizes that nothing grows to."
)


@script
def main(job: Job) -> None:
    resident = frozen(Stationary(load_system(job)), job.seed or 0)
    positivity = power_positivity(resident)
    notes = [NOT_POSITIVE] if positivity.steps is None else []
    job.write({"power_positivity": positivity} | forgetting(resident).to_dict() | {"notes": notes})
