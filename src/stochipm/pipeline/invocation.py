"""How a run was asked for: where its settings came from, and the command that would give them again."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

OWN_CONFIG = "config.yaml"
COMMAND_LINE = "--config"
SECTION_OF = {  # the section of the config in which a wildcard's value may be defined
    "study": "studies",
    "model": "studies",
    "landscape": "landscapes",
    "search": "searches",
    "strategy": "searches",
    "invader": "searches",
}


@dataclass(frozen=True)
class Invocation:
    program: list[str] = field(default_factory=lambda: ["stochipm", "run"])
    options: list[str] = field(default_factory=list)  # --configfile and --config
    names: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by source of settings, and then by section
    is_module: bool = False
    results_folder: str = "results/"  # which a module's prefix moves

    @classmethod
    def of_own_run(cls, layers: Mapping[str, Mapping[str, Any]], files: Sequence[str], typed: Sequence[str]) -> Self:
        """`layers` has the settings of each source, in the order in which they are laid."""
        names = {source: _names_in(layer) for source, layer in layers.items()}
        return cls(options=_options(files, typed), names=names)

    @classmethod
    def of_module(cls, snakefile: str, files: Sequence[str], typed: Sequence[str], results_folder: str) -> Self:
        is_found_unasked = snakefile in ("Snakefile", "workflow/Snakefile")
        program = ["snakemake", "--cores=all", *([] if is_found_unasked else [f"--snakefile={snakefile}"])]
        return cls(program, _options(files, typed), is_module=True, results_folder=results_folder)

    def result(self, path: str) -> str:
        """Return where a file that the rules put under results/ really is."""
        return self.results_folder + path.removeprefix("results/")

    def command(self, rule: str, output: str) -> str:
        """Return the command that makes a rule's output with this run's settings. A module's rules may be renamed."""
        return shlex.join([*self.program, self.result(output) if self.is_module else rule, *self.options])

    def defined_in(self, wildcards: Mapping[str, str]) -> list[str]:
        """Return the first source to name each study, search or landscape of a job; for a module, its command."""
        if self.is_module:
            return [shlex.join([*self.program, *self.options])]
        first_sources = [self._sources_naming(*wildcard)[:1] for wildcard in wildcards.items()]
        return sorted({source for sources in first_sources for source in sources})

    def was_removed(self, wildcards: Mapping[str, str], defined_in: Sequence[str]) -> bool:
        """Whether a job that this run's config lacks has really been removed.

        It has not if it was defined in a file that this run does not read, or if it is turned off for this run alone.
        """
        if self.is_module:
            return defined_in == self.defined_in(wildcards)
        naming_now = {source for wildcard in wildcards.items() for source in self._sources_naming(*wildcard)}
        return naming_now - {OWN_CONFIG} <= set(defined_in) <= self.names.keys() - {COMMAND_LINE}

    def _sources_naming(self, wildcard: str, name: str) -> list[str]:
        section = SECTION_OF.get(wildcard, "")
        return [source for source, names in self.names.items() if name in names.get(section, ())]


def _names_in(layer: Mapping[str, Any]) -> dict[str, list[str]]:
    names = {
        section: list(layer[section]) if isinstance(layer.get(section), Mapping) else []
        for section in ("studies", "searches", "landscapes")
    }
    names["landscapes"] += [f"{study}_{resident}" for study in names["studies"] for resident in ("estimate", "ess")]
    return names


def _options(files: Sequence[str], typed: Sequence[str]) -> list[str]:
    return [*(["--configfile", *files] if files else []), *([COMMAND_LINE, *typed] if typed else [])]


def from_here(path: str | Path) -> str:
    """Return a path within the project as relative to its folder, so that it holds in a copy too."""
    path = Path(path)
    text = (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path).as_posix()
    return f"./{text}" if text.startswith("-") else text
