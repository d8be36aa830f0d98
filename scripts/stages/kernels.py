"""Check the mesh, and write the kernel parts of each year type or, with random effects, of the average year."""

from stochipm.analysis.stage_files.kernels import kernel_parts
from stochipm.engine.checks import check_mesh
from stochipm.engine.mesh import Resolution
from stochipm.engine.system import System
from stochipm.pipeline.inputs import load_model
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log


@script
def main(job: Job) -> None:
    system = System.drawn(load_model(job), Resolution(**job.params.resolution), 100, 0, 0)
    check_mesh(system)
    parts = kernel_parts(system)
    for name, share in parts.items():
        if "outside" in name:
            log.info("%s: up to %.2g", name, share.max())
    job.write(job.params.resolution | system.mesh.axes() | parts)
