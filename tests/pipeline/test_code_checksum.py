"""A rule's checksum covers every file of the project that its script imports, in whatever form."""

import subprocess
import sys

import pytest
from support import ROOT

from stochipm.pipeline.code_checksum import PACKAGE, dependencies

FILES = ["first.py", "second.py", "tools/__init__.py", "tools/inner.py", "tools/other.py", "tools/deep/__init__.py"]


def loaded_by_python(script):
    """The files that Python itself loads to run a script."""
    code = "import runpy, sys; runpy.run_path(sys.argv[1]); "
    code += "print(*(getattr(module, '__file__', None) for module in list(sys.modules.values())), sep='\\n')"
    command = [sys.executable, "-c", code, script]
    return set(subprocess.check_output(command, cwd=script.parent, text=True).splitlines())


@pytest.mark.parametrize(
    "text",
    [
        "import os, first as one, second",
        "import tools.inner",
        "from tools import (\n    inner,\n\n\n    deep as down,\n)",
        "x = 1; from first import *",
        "from \\\n  second import value",
        "def late():\n    try:\n        import absent\n    except ImportError:\n        import first\n\n\nlate()",
        "class A:\n    match 1:\n        case 1:\n            from tools.deep import value",
        'import second\n"""\nfrom first import value\n\n\n"""\n# import tools',
    ],
)
def test_the_files_found_are_those_that_python_loads(tmp_path, text):
    for name in FILES:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("value = 1\n")
    (tmp_path / "tools/inner.py").write_text("from . import other\n")
    (tmp_path / "tools/deep/__init__.py").write_text("from ..other import value\n")
    script = tmp_path / "script.py"
    script.write_text(text)
    expected = {file for file in loaded_by_python(script) if file.startswith(str(tmp_path))}
    assert set(map(str, dependencies(script) - {script})) == expected


@pytest.mark.parametrize(
    "text", ["import stochipm.engine.mesh", "from stochipm.engine import mesh", "from stochipm import Population"]
)
def test_the_library_is_followed_in_every_form(tmp_path, text):
    (tmp_path / "script.py").write_text(text)
    assert PACKAGE / "engine/mesh.py" in dependencies(tmp_path / "script.py")


def test_a_script_does_not_depend_on_the_whole_library():
    assert not any("census" in path.parts for path in dependencies(ROOT / "scripts/stages/kernels.py"))
