"""What the Snakefile does around its rules. Before them it reads the config, and after them it completes the rules."""

import hashlib
import os
import pickle
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from stochipm.errors import InputError
from stochipm.files import atomic
from stochipm.pipeline.code_checksum import code_checksum
from stochipm.pipeline.failures import machine_fault, stop, stopping_at_bad_input
from stochipm.pipeline.invocation import COMMAND_LINE, OWN_CONFIG, Invocation, from_here
from stochipm.pipeline.plan import Plan
from stochipm.pipeline.run import WorkflowRun
from stochipm.pipeline.snakemake_internals import SnakemakeWorkflow
from stochipm.schema import read_yaml

SAVED_PLANS = Path(".snakemake/stochipm")
_USES = count()  # a workflow may use ours as a module several times, and its jobs do so in the same order


class Setup:
    """Our workflow's plan, and its place within Snakemake."""

    def __init__(self, workflow: SnakemakeWorkflow, root: Path, config: Mapping[str, Any]) -> None:
        self._workflow, self._root = workflow, root
        self._plan_variable = f"STOCHIPM_PLAN_{next(_USES)}"  # it tells cluster jobs where their plan is saved
        with stopping_at_bad_input():
            self.plan = self._make_plan(config) if workflow.is_main_process else self._load_plan()

    def _make_plan(self, config: Mapping[str, Any]) -> Plan:
        files, typed = list(map(from_here, self._workflow.config_files)), self._workflow.config_arguments
        if self._workflow.is_module:  # it has only the config that it is handed
            snakefile, results = from_here(self._workflow.main_snakefile), self._workflow.prefixed("results/")
            return Plan(self._root, [config], Invocation.of_module(snakefile, files, typed, results))
        # Snakemake has read the files too, but lets a repeated key through and takes the label 010 for 8.
        own = {OWN_CONFIG: read_yaml(OWN_CONFIG)} if Path(OWN_CONFIG).exists() else {}
        added = {file: read_yaml(file) for file in files} | {COMMAND_LINE: self._workflow.config_values}
        invocation = Invocation.of_own_run(own | added, files, typed)
        return Plan(self._root, [*own.values(), config, *added.values()], invocation)

    def _save_plan(self) -> None:
        """A cluster job reads the Snakefile anew, when the config may have changed, so it takes this plan instead."""
        content = pickle.dumps(self.plan)
        path = SAVED_PLANS / f"{hashlib.sha256(content).hexdigest()[:20]}.pickle"
        try:
            if not path.exists():
                with atomic(path) as scratch:
                    scratch.write_bytes(content)
        except OSError as error:
            stop(machine_fault(error) or f"{error.filename}: cannot be written ({error.strerror}).")
        os.environ[self._plan_variable] = str(path)
        self._workflow.pass_to_jobs(self._plan_variable)

    def _load_plan(self) -> Plan:
        path = Path(os.environ.get(self._plan_variable, ""))
        if not path.is_file():
            raise InputError(
                f"this job cannot find the config that it was submitted with, which the variable {self._plan_variable} "
                f"names. Let jobs inherit the environment, keep {SAVED_PLANS} until they finish, and run again."
            )
        return pickle.loads(path.read_bytes())

    def complete_rules(self, for_cluster: Collection[str], without_record: Collection[str]) -> None:
        """Call this once all rules are declared.

        The rules named in `for_cluster` may be submitted. A cluster job costs seconds before it starts, so all others
        stay local. The jobs of all scripts but those in `without_record` leave a record, and are judged by it.
        """
        self._workflow.add_params(lambda script, params: self._record_params(script, params, without_record))
        self._workflow.keep_on_login_node(except_for=for_cluster)
        if self._workflow.is_main_process:
            self._workflow.go_by_records(
                WorkflowRun(self.plan, self._workflow.can_make), before_real_run=self._save_plan
            )

    def _record_params(self, script: Path, params: Mapping[str, Any], exempt: Collection[str]) -> dict[str, Any]:
        """As inputs, a script and its shipped files would be judged by their dates. In a param, they go by content."""
        scripts, invocation = self._root / "scripts", self.plan.invocation
        if not script.is_relative_to(scripts) or (name := script.relative_to(scripts).as_posix()) in exempt:
            return {}
        shipped = params.get("shipped", {})
        return {
            "script": name,
            "shipped": shipped,
            "code": lambda wildcards: code_checksum(script, tuple(self._root / path for path in shipped.values())),
            "results_folder": lambda wildcards: invocation.results_folder,
            "defined_in": lambda wildcards: invocation.defined_in(dict(wildcards.items())),
        }
