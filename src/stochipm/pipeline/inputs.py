"""A job's model, rebuilt from the stage files that the rules pass on."""

from typing import Any

from stochipm.kernels.mesh import Resolution
from stochipm.kernels.system import System
from stochipm.model.spec import Model
from stochipm.model.years import Years
from stochipm.montecarlo import Array
from stochipm.pipeline.job import Job


def load_resolution(job: Job) -> Resolution:
    kernels = job.read("kernels")
    return Resolution(**{key: kernels[key] for key in Resolution.model_fields})


def load_system(job: Job, cache: bool = False) -> System:
    """From the inputs `model`, `kernels` and `years`."""
    return System(Model.load(job.input.model), load_resolution(job), Years.from_dict(job.read("years")), cache)


def load_strategy(job: Job, system: System, name: str = "ess") -> Array:
    """The strategy in an ESS input or, where the rule left that input empty, the model's own."""
    return system.strategy(job.read(name)["strategy"] if job.input.get(name) else None)


def size_axis(system: System) -> dict[str, Any]:
    """What a figure needs to draw an axis of size."""
    return {"size": system.mesh.size} | system.model.size.labels()
