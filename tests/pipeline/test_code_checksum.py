"""A rule's checksum covers every file of the library that its script imports, in whatever form."""

import re
import subprocess
import sys

import pytest
from support import ROOT

from stochipm.pipeline.code_checksum import PACKAGE, dependencies


def loaded_by_python(script):
    """The files that Python itself loads to run a script."""
    code = "import runpy, sys; runpy.run_path(sys.argv[1]); "
    code += "print(*(getattr(module, '__file__', None) for module in list(sys.modules.values())), sep='\\n')"
    command = [sys.executable, "-c", code, script]
    return set(subprocess.check_output(command, cwd=script.parent, text=True).splitlines())


@pytest.mark.parametrize(
    "text",
    [
        "import os, stochipm.errors as one, stochipm.schema",
        "import stochipm.model.terms",
        "from stochipm import (\n    errors,\n\n\n    files as other,\n)",
        "x = 1; from stochipm.files import *",
        "from \\\n  stochipm.files import digest",
        "def f():\n    try:\n        import absent\n    except ImportError:\n        import stochipm.files\n\n\nf()",
        "class A:\n    match 1:\n        case 1:\n            from stochipm.errors import suggest",
        'import stochipm.errors\n"""\nfrom stochipm.files import digest\n\n\n"""\n# import stochipm.schema',
    ],
)
def test_the_files_found_are_those_that_python_loads(tmp_path, text):
    script = tmp_path / "script.py"
    script.write_text(text)
    expected = {file for file in loaded_by_python(script) if file.startswith(str(PACKAGE))}
    always_loaded = {str(PACKAGE / "__init__.py"), str(PACKAGE / "version.py")}
    assert set(map(str, dependencies(script) - {script})) | always_loaded == expected


def test_scripts_import_no_file_beside_them():
    """The checksum would miss it."""
    for script in ROOT.glob("scripts/*/*.py"):
        siblings = "|".join(path.stem for path in script.parent.glob("*.py"))
        assert not re.search(rf"^\s*(from|import) (\.|({siblings})\b)", script.read_text("utf-8"), re.MULTILINE)


@pytest.mark.parametrize(
    "text", ["import stochipm.engine.mesh", "from stochipm.engine import mesh", "from stochipm import Population"]
)
def test_the_library_is_followed_in_every_form(tmp_path, text):
    (tmp_path / "script.py").write_text(text)
    assert PACKAGE / "engine/mesh.py" in dependencies(tmp_path / "script.py")


def test_a_script_does_not_depend_on_the_whole_library():
    assert not any("census" in path.parts for path in dependencies(ROOT / "scripts/stages/kernels.py"))
