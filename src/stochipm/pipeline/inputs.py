"""A job's model, rebuilt from the stage files that the rules pass on."""

from collections.abc import Iterable

from stochipm.engine.mesh import Resolution
from stochipm.engine.system import System
from stochipm.model.model import Model
from stochipm.model.years import Years
from stochipm.montecarlo import Array
from stochipm.pipeline.job import Job


def load_model(job: Job) -> Model:
    model = Model.load(job.input.model)
    job.format = max(job.format, model.format)
    return model


def _resolution(job: Job) -> Resolution:
    kernels = job.read("kernels")
    return Resolution(**{key: kernels[key] for key in Resolution.model_fields})


def load_system(job: Job, cache: bool = False, traits: Iterable[str] = ()) -> System:
    """From the inputs `model`, `kernels` and `years`. It has these traits, and those of any ESS among the inputs."""
    wanted = [trait for name in ("ess", "invader") if job.input.get(name) for trait in job.read(name)["strategy"]]
    return System(load_model(job), _resolution(job), Years.from_dict(job.read("years")), cache, [*wanted, *traits])


def load_strategy(job: Job, system: System, name: str = "ess") -> Array:
    """The strategy in an ESS input or, where the rule left that input empty, the model's own."""
    return system.strategy(job.read(name)["strategy"] if job.input.get(name) else None)
