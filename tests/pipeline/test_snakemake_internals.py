"""Only one file reaches into Snakemake, so that a new release of it can break nothing else."""

import ast
import re

from support import ROOT

INTERNALS = ROOT / "src/stochipm/pipeline/snakemake_internals.py"
PUBLIC = {"snakemake.utils", "snakemake_interface_logger_plugins.base", "snakemake_interface_logger_plugins.common"}
RULE_FILES = [ROOT / "Snakefile", *(ROOT / "workflow/rules").rglob("*.smk")]


def modules_named_in(path):
    """Those that a file imports, and any text that is just a dotted name, as `import_module` would be given."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""
        elif isinstance(node, ast.Constant) and re.fullmatch(r"\w+(\.\w+)+", str(node.value)):
            yield str(node.value)


def private(modules):
    return {module for module in modules if module.startswith("snakemake")} - PUBLIC


def test_no_other_file_imports_snakemakes_private_parts():
    files = [*(ROOT / "src").rglob("*.py"), *(ROOT / "scripts").rglob("*.py")]
    assert [path for path in files if private(modules_named_in(path))] == [INTERNALS]


def test_the_rule_files_only_hand_the_workflow_on():
    text = "\n".join(path.read_text("utf-8") for path in RULE_FILES)
    assert private(re.findall(r"^\s*(?:from|import) ([\w.]+)", text, re.MULTILINE)) == set()
    assert set(re.findall(r"(?<![\w/])workflow\.(\w+)", text)) == {"current_basedir"}  # needed to find our own files


def test_only_rules_made_by_a_loop_leave_their_script_to_a_param():
    for path in RULE_FILES:
        for rule in re.split(r"^ *(?=rule\b)", path.read_text("utf-8"), flags=re.MULTILINE):
            assert "{params.script}" not in rule or rule.startswith("rule:"), rule
