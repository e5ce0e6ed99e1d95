import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

from drive_by_vision.cli import _parser

TOOL = Path(__file__).resolve().parents[2] / "tools/public_names.py"


def test_every_help_has_an_example_that_parses():
    commands = runpy.run_path(str(TOOL))["every_command"]()
    helps = {words: parser.format_help() for words, parser in commands}
    assert {(), ("teach",), ("eval",), ("eval", "sim"), ("map", "open")} <= set(helps)
    for command, text in helps.items():
        lines = re.findall(r"^  dbv (.*)", text.replace("\\\n", ""), re.M)
        examples = [shlex.split(line) for line in lines]
        assert re.search(r"^examples?:$", text, re.M), command
        assert any(tuple(words[: len(command)]) == command for words in examples), command
        for words in examples:
            assert callable(_parser(words).parse_args(words).run)


def test_the_first_help_waits_for_no_large_library():
    command = [sys.executable, "-X", "importtime", "-m", "drive_by_vision", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "drive_by_vision.cli" in imported
    assert not imported & {"numpy", "cv2", "yaml", "rclpy", "torch"}
