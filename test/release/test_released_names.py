"""A program that was written against a release goes on working. Never take a name off the list."""

import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_every_released_name_is_still_there():
    released = (ROOT / "test/stored/names.txt").read_text(encoding="utf-8").splitlines()
    present = set(runpy.run_path(str(ROOT / "tools/public_names.py"))["public_names"]())
    assert {"dbv teach --map", "python Driver.step(1: time)", "node servo"} <= set(released)
    assert [name for name in released if name not in present] == []
