"""The record that each job leaves in results/_records: its settings, what it read and wrote, and its warnings."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, Self

from stochipm.errors import ResultWarning
from stochipm.files import digest, write_stage

RECORDS = "_records"  # a study's name starts with a letter, so none can have this one
RESULTS = "results"  # how records name the results folder, wherever it is
FOLDER_MARK = ".snakemake_timestamp"  # which Snakemake puts in a folder that a job has made
BOOKKEEPING = ("results_folder", "defined_in")  # the params that cannot change a result


@dataclass(frozen=True)
class JobWarning:
    """A warning, with what it is about: a model or study, perhaps followed by a comma and a part of it."""

    subject: str
    warning: ResultWarning

    def __str__(self) -> str:
        return f"{self.subject}: {self.warning}" if self.subject else str(self.warning)


@dataclass(frozen=True)
class Record:
    script: str
    wildcards: dict[str, str]
    settings: dict[str, str]  # a checksum of each, and of the code
    inputs: dict[str, str]  # the SHA-256 of each file
    outputs: dict[str, str]  # the same; a job that failed has none
    warnings: list[JobWarning] = field(default_factory=list)
    records_read: dict[str, str] = field(default_factory=dict)  # a report also rests on the records before it
    defined_in: list[str] = field(default_factory=list)  # the parts of the config that named its study, and the like
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def has_failed(self) -> bool:
        return not self.outputs

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        values = {name: content[name] for name in cls.__dataclass_fields__}
        warnings = [JobWarning(entry["subject"], ResultWarning(**entry["warning"])) for entry in content["warnings"]]
        return replace(cls(**values), warnings=warnings)


class Records:
    """The records of one results folder."""

    def __init__(self, results: str | Path) -> None:
        self.results = Path(results)

    def name_of(self, path: str | Path) -> str:
        """Return a file's name in records, which does not depend on a module's prefix."""
        path = Path(path)
        return (RESULTS / path.relative_to(self.results) if path.is_relative_to(self.results) else path).as_posix()

    def path_of(self, name: str) -> Path:
        return self.results / PurePosixPath(name).relative_to(RESULTS) if is_a_result(name) else Path(name)

    def digests(self, paths: Iterable[str | Path]) -> dict[str, str]:
        """Return each file's checksum, by its name in records. A folder stands for the files in it."""
        files = []
        for path in map(Path, paths):
            if path.is_dir():
                files += sorted(file for file in path.rglob("*") if file.is_file() and file.name != FOLDER_MARK)
            else:
                files.append(path)
        return {self.name_of(file): digest(file) for file in files}

    def checksums_of_settings(self, params: Mapping[str, Any], inputs: Iterable[str]) -> dict[str, str]:
        """The paths of the user's files are left out, as they may change when a project is moved."""
        settings = {name: value for name, value in params.items() if name not in BOOKKEEPING}
        settings["contents"] = list(settings.get("contents", {}).values())
        settings["list of inputs"] = [name if is_a_result(name) else None for name in map(self.name_of, inputs)]
        return {name: hashlib.sha256(ascii(value).encode()).hexdigest()[:16] for name, value in settings.items()}

    def file_of(self, script: str, wildcards: Mapping[str, str]) -> Path:
        stem = ".".join([script.removesuffix(".py"), *(wildcards[name] for name in sorted(wildcards))])
        return self.results / RECORDS / f"{stem}.json"

    def write(self, record: Record, seed: int | None) -> None:
        write_stage(self.file_of(record.script, record.wildcards), asdict(record), seed)

    def read(self, script: str, wildcards: Mapping[str, str]) -> Record | None:
        return _read(self.file_of(script, wildcards))

    def __iter__(self) -> Iterator[Record]:
        return filter(None, map(_read, sorted((self.results / RECORDS).rglob("[!.]*.json"))))

    def upstream_of(self, inputs: Mapping[str, str]) -> list[Record]:
        """Return the records of the jobs that made these files, and of all the jobs before those."""
        makers = {output: record for record in self for output in record.outputs.items()}
        found, waiting = [], list(inputs.items())
        while waiting:
            if maker := makers.get(waiting.pop()):
                found.append(maker)
                waiting += maker.inputs.items()
                for output in maker.outputs.items():
                    makers.pop(output, None)
        return found


def is_a_result(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return parts[:1] == (RESULTS,) and ".." not in parts


def _read(path: Path) -> Record | None:
    """A record that is damaged is as good as none: its job runs again."""
    try:
        return Record.from_dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def warnings_in(records: Sequence[Record]) -> list[JobWarning]:
    """Return each warning once, in the order of the analysis. One about a whole model is not repeated of its parts."""
    makers = {name: place for place, record in enumerate(records) for name in record.outputs}
    steps: dict[int, int] = {}

    def step_of(place: int) -> int:
        if place not in steps:
            steps[place] = 0  # records of different runs could form a loop
            before = [step_of(makers[name]) for name in records[place].inputs if name in makers]
            steps[place] = 1 + max(before, default=0)
        return steps[place]

    given = [(place, warning) for place, record in enumerate(records) for warning in record.warnings]
    given.sort(key=lambda entry: (step_of(entry[0]), entry[1].subject, records[entry[0]].script))
    first: dict[str, JobWarning] = {}
    for _, warning in given:
        of_the_whole = JobWarning(warning.subject.partition(",")[0], warning.warning)
        first.setdefault(str(of_the_whole), warning)
    return list(first.values())
