"""The benchmarks are too slow to run here, so these catch what a change to the package breaks."""

import ast
import pkgutil
import runpy
import sys
from pathlib import Path

import pytest

FILES = sorted((Path(__file__).resolve().parents[2] / "benchmarks").rglob("*.py"))
SCRIPTS = [file for file in FILES if '__name__ == "__main__"' in file.read_text()]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda file: file.stem)
def test_a_benchmark_answers_help_with_its_own_command(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "--help"])
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(SystemExit) as ending:
        runpy.run_path(str(script), run_name="__main__")
    assert ending.value.code == 0
    assert f"python -m benchmarks.{script.parent.name}.{script.stem}" in capsys.readouterr().out


def test_all_that_they_import_from_the_package_is_there_and_not_private():
    """Also inside functions, which `--help` does not reach."""
    names = {
        (node.module, alias.name)
        for file in FILES
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("drive_by_vision")
        for alias in node.names
    }
    assert len(SCRIPTS) > 10 and len(names) > 50
    for module, name in sorted(names):
        assert not name.startswith("_"), module
        pkgutil.resolve_name(f"{module}.{name}")
