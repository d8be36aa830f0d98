"""What every rule's script shares: a log, plain errors, and the stage files."""

import signal
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from stochipm.errors import InputError, ResultWarning
from stochipm.files import digest, read_stage, write_stage
from stochipm.pipeline.failures import of_the_machine
from stochipm.pipeline.logs import log, start_log


class Job:
    """A rule's named inputs, outputs, params and wildcards."""

    def __init__(self, snakemake: Any) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.wildcards = snakemake.params, snakemake.wildcards
        self.threads: int = snakemake.threads
        self.seed: int | None = self.params.get("seed")
        self.format = 1  # of what it writes: the latest among those of what it reads
        self._root = Path(snakemake.scriptdir).parents[1]

    def shipped(self, name: str) -> Path:
        """One of the workflow's own files, which the rule named in `code()`."""
        return self._root / self.params.shipped[name]

    def check_contents(self) -> None:
        """The results are recorded as those of the user's files as they were when the run began."""
        for path, expected in self.params.get("contents", {}).items():
            if digest(path) != expected:
                raise InputError(f"{path}: it was changed during the run. Run again, to use it as it is now.")

    def read(self, name: str) -> dict[str, Any]:
        return self.read_path(self.input[name])

    def read_if_any(self, name: str) -> dict[str, Any] | None:
        return self.read(name) if self.input.get(name) else None

    def read_path(self, path: str) -> dict[str, Any]:
        """Read a stage file. What this job writes then carries that file's seed."""
        content = read_stage(path)
        self.seed = content.get("seed", self.seed) if self.seed is None else self.seed
        self.format = max(self.format, content["format"])
        return content

    def write(self, content: Mapping[str, Any], name: str | int = 0) -> None:
        write_stage(self.output[name], content, self.seed, self.format)

    def warn(self, subject: str, warnings: Iterable[ResultWarning | str]) -> None:
        for warning in warnings:
            log.warning("%s: %s", subject, warning)


def script(main: Callable[[Job], None]) -> Callable[[Job], None]:
    """Run `main` if Snakemake started this file. Imported by hand, the script is just a function."""
    snakemake = main.__globals__.get("snakemake")
    if snakemake is None:
        return main
    started = time.perf_counter()
    try:
        start_log(snakemake.log[0])
        log.info("%s %s", snakemake.rule, dict(snakemake.wildcards.items()))
        job = Job(snakemake)
        main(job)
        job.check_contents()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except Exception as error:
        if lack := of_the_machine(error):
            log.error("%s: %s", snakemake.output[0], lack)
        elif isinstance(error, InputError):
            log.error("%s", error)
        else:
            log.exception("This is a fault in stochipm, not in your input. Please report it, with this log.")
        sys.exit(1)
    log.info("finished in %.1f s", time.perf_counter() - started)
    return main
