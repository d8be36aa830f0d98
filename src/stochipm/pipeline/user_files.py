"""The files that the config names: which they are, and what they held when the run began."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from stochipm.files import digest
from stochipm.model.model import read_model_file
from stochipm.padrino.tables import SOURCES, table_files
from stochipm.pipeline.settings import SIMULATED, CensusEntry, ModelEntry, WorkflowSettings
from stochipm.schema import read_yaml

PADRINO_MODELS = "results/padrino/models"


class UserFiles:
    def __init__(self, settings: WorkflowSettings) -> None:
        self._settings = settings
        self._checksums: dict[str, str] = {}

    def checksums(self, files: Iterable[str | Path]) -> dict[str, str]:
        """Return each file's checksum as it was when first asked for. Going by dates would miss an older copy."""
        paths = [path for path in map(str, files) if not SIMULATED.fullmatch(path)]  # those are results
        self._checksums |= {path: digest(path) for path in paths if path not in self._checksums}
        return {path: self._checksums[path] for path in paths}

    def changed(self) -> list[str]:
        """Return the files that have changed since their checksums were taken."""
        return [path for path, then in self._checksums.items() if Path(path).is_file() and digest(path) != then]

    def of_study(self, study: CensusEntry | ModelEntry) -> list[str]:
        """Return a study's census, its model file, and the covariates of either."""
        files = study.inputs if isinstance(study, CensusEntry) else []
        if not isinstance(study.model, str):
            return files
        if tables := self._padrino_tables(Path(study.model)):
            return [*files, *map(str, tables)]
        if not Path(study.model).is_file():  # it is an example's name
            return files
        environment = read_yaml(study.model).get("environment")
        covariates = environment.get("covariates") if isinstance(environment, dict) else None
        beside = [(Path(study.model).parent / covariates).as_posix()] if isinstance(covariates, str) else []
        return [*files, study.model, *beside]

    def read_model(self, path: Path) -> dict[str, Any]:
        """Read a model file. One of PADRINO's is translated here, if the target `padrino` has yet to write it anew."""
        tables = self._padrino_tables(path)
        if not tables:
            content = read_model_file(path)
            self.checksums([path])  # it may be another study's result, which this run then remakes
            return content
        sources, current = path.with_name(SOURCES), list(self.checksums(tables).values())
        if path.is_file() and sources.is_file() and sources.read_text("utf-8").split() == current:
            return read_model_file(path)
        from stochipm.padrino.importer import content_of  # slow to import, and seldom needed

        return content_of(str(self._settings.padrino), self._settings.padrino_years, path.stem)

    def _padrino_tables(self, model_file: Path) -> list[Path]:
        """Return PADRINO's tables if this model file is made from them, and otherwise nothing."""
        if self._settings.padrino and model_file.parent.resolve() == Path(PADRINO_MODELS).resolve():
            return list(table_files(self._settings.padrino).values())
        return []
