"""What earlier runs left behind: results that the config no longer makes, and half-written files."""

import os
import shutil
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from stochipm.files import PARTIAL, digest
from stochipm.pipeline.freshness import PlannedJob
from stochipm.pipeline.plan import Plan
from stochipm.pipeline.records import FOLDER_MARK, Record, Records, is_a_result

SUPERSEDED = "_superseded"
NO_LONGER_MADE = "The config no longer makes these"


def remove_partial_files(results: Path, in_use: Collection[str]) -> None:
    """`in_use` has the files and folders that another run is making."""
    for partial in results.rglob(f".*{PARTIAL}*"):
        process, _, name = partial.name[1:].partition(PARTIAL)
        if process.isdigit() and not {str(partial.with_name(name)), str(partial.parent)} & set(in_use):
            with suppress(OSError):
                partial.unlink()


def _new_folder(results: Path) -> Path:
    time = f"{datetime.now():%Y-%m-%d_%H%M%S}"
    choices = (results / SUPERSEDED / (f"{time}_{number}" if number else time) for number in count())
    return next(folder for folder in choices if not folder.exists())


class FolderBackup:
    """Snakemake empties a folder that a job makes. So the user's files in it are copied first, and put back afterwards.

    If the run is killed in between, the copies are among the superseded results.
    """

    def __init__(self, records: Records, folders: Sequence[str], record: Record | None) -> None:
        """`record` is that of the job that last made the `folders`."""
        results, files = records.results, records.digests(folders)
        others = [records.path_of(name) for name in files if not (record and name in record.outputs)]
        folder = _new_folder(results)
        self._copies = {file: folder / file.relative_to(results) for file in others}
        for file, copy in self._copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(file, copy)

    def restore(self) -> None:
        """A copy stays aside if the job has written another file of its name."""
        for file, copy in self._copies.items():
            if not file.exists() or digest(file) == digest(copy):
                file.parent.mkdir(parents=True, exist_ok=True)
                copy.replace(file)
                with suppress(OSError):  # the folders that this leaves empty
                    os.removedirs(copy.parent)
        self._copies = {}


class Superseded:
    """The files that records show to be ours, and that the config no longer makes. Others are the user's."""

    def __init__(self, records: Records, plan: Plan, jobs: Sequence[PlannedJob], can_make: Callable[[Path], bool]):
        """`jobs` are those of this run's targets. `can_make` says whether any rule could make a file."""
        self._records, self._plan, self._can_make = records, plan, can_make
        self._worked_on = {(kind, job.wildcards.get(kind)) for job in jobs for kind in ("study", "landscape")}
        planned = {records.file_of(job.script, job.wildcards) for job in jobs}
        needed = {Path(file).resolve() for study in plan.studies.values() for file in plan.files.of_study(study)}
        self.files: set[Path] = set()
        self._spent_records: list[Path] = []
        for record in records:
            own_file = records.file_of(record.script, record.wildcards)
            if own_file not in planned and (unmade := self._no_longer_made(record)):
                unneeded = [path for path in unmade if path.resolve() not in needed]
                self.files.update(filter(Path.is_file, unneeded))
                if unneeded == unmade:
                    self._spent_records.append(own_file)

    def _no_longer_made(self, record: Record) -> list[Path]:
        outputs = [self._records.path_of(name) for name in record.outputs if is_a_result(name)]
        # The folder of a study or landscape that is being remade must agree with itself, whoever asked for its files.
        if self._worked_on & set(record.wildcards.items()):
            if self._plan.is_surplus_batch(record.wildcards):
                return outputs
        elif not self._plan.invocation.was_removed(record.wildcards, record.defined_in):
            return []
        return [path for path in outputs if not (self._can_make(path) or self._can_make(path.parent))]

    def without_records(self) -> list[str]:
        """Name the results of `by` that an earlier release, which kept no records, left in a study's folder."""
        studies = sorted(name for kind, name in self._worked_on if kind == "study" and name)
        tables = [self._records.results / study / "by.csv" for study in studies]
        left = [f"{table} and its companions" for table in tables if table.exists() and not self._can_make(table)]
        why = "No record says that they are ours, so they were left, and may be out of date"
        return [f"{NO_LONGER_MADE}. {why}: {', '.join(left)}"] if left else []

    def would_move(self) -> list[str]:
        return [f"{NO_LONGER_MADE}, so a run would move them aside: {self._names()}"] if self.files else []

    def _names(self) -> str:
        """Name the files. A folder that holds nothing else is named in their place."""
        shared = {self._records.results / name for name in ("models", "landscapes")}  # which would name no result
        folders = [folder for folder in self._folders() if folder not in shared]
        whole_folders = [folder for folder in folders if all(map(self._is_not_kept, folder.rglob("*")))]
        names = set()
        for file in self.files:
            names.add(next((f"{folder}/" for folder in whole_folders if folder in file.parents), str(file)))
        return ", ".join(sorted(names))

    def move_aside(self) -> list[str]:
        """Move them to a new folder, and return the line that says so, if there are any."""
        results, names = self._records.results, self._names()
        destination = _new_folder(results)
        for file in self.files:
            new_path = destination / file.relative_to(results)
            new_path.parent.mkdir(parents=True, exist_ok=True)
            file.rename(new_path)
        for record in self._spent_records:
            record.unlink(missing_ok=True)
        for folder in reversed(self._folders()):
            if not folder.is_symlink() and all(path.name == FOLDER_MARK for path in folder.iterdir()):
                (folder / FOLDER_MARK).unlink(missing_ok=True)
                folder.rmdir()
        return [f"{NO_LONGER_MADE}, so they were moved to {destination}: {names}"] if names else []

    def _folders(self) -> list[Path]:
        """Return the folders within results/ that hold any of the files, the outer ones first."""
        parents = {folder for file in self.files for folder in file.parents}
        return sorted(folder for folder in parents if self._records.results in folder.parents)

    def _is_not_kept(self, path: Path) -> bool:
        return path in self.files or path.is_dir() or path.name == FOLDER_MARK
