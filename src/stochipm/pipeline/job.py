"""What every rule's script shares: a log, plain errors, and the stage files."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from stochipm.errors import InputError
from stochipm.files import read_stage, write_stage

log = logging.getLogger("stochipm")


class Job:
    """A rule's named inputs, outputs, params and wildcards."""

    def __init__(self, snakemake: Any) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.wildcards = snakemake.params, snakemake.wildcards
        self.threads: int = snakemake.threads
        self.seed: int | None = self.params.get("seed")
        self.format = 1  # of what it writes: the latest among those of what it reads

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

    def warn(self, subject: str, warnings: Iterable[str]) -> None:
        for warning in warnings:
            log.warning("%s: %s", subject, warning)


def script(main: Callable[[Job], None]) -> Callable[[Job], None]:
    """Run `main` if Snakemake started this file. Imported by hand, the script is just a function."""
    snakemake = main.__globals__.get("snakemake")
    if snakemake is None:
        return main
    record, terminal = logging.FileHandler(snakemake.log[0], "w", encoding="utf-8"), logging.StreamHandler()
    record.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    terminal.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    terminal.setLevel(logging.WARNING)
    log.handlers, log.propagate = [record, terminal], False
    log.setLevel(logging.INFO)
    started = time.perf_counter()
    log.info("%s %s", snakemake.rule, dict(snakemake.wildcards.items()))
    try:
        main(Job(snakemake))
    except InputError as error:
        log.error("%s", error)
        sys.exit(1)
    except Exception:
        log.exception("This is a fault in stochipm, not in your input. Please report it, with this log.")
        sys.exit(1)
    log.info("finished in %.1f s", time.perf_counter() - started)
    return main
