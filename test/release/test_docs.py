import re
import runpy
import shlex
from pathlib import Path

import pytest

from drive_by_vision.cli import _parser
from drive_by_vision.ros.launch import find_launch_file, read_description

ROOT = Path(__file__).resolve().parents[2]
PAGES = (ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "models").glob("*.md"))


@pytest.mark.parametrize("writer", ["tools/settings_page.py", "tools/topics_page.py"])
def test_a_generated_page_is_current(writer):
    tool = runpy.run_path(str(ROOT / writer))
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"](), f"run {writer}"


def test_links_between_pages_lead_somewhere():
    links = [
        (page.parent / (target or page.name), anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text())
    ]
    assert len(links) > 20
    for target, anchor in links:
        assert target.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


def fenced_commands():
    for page in PAGES:
        for block in re.findall(r"```(?:sh|bash|console)\n(.*?)```", page.read_text(), re.S):
            for line in re.findall(r"(?:^|[$&]) *dbv ([^&\n]*)", block.replace("\\\n", ""), re.M):
                yield shlex.split(line, comments=True)


def test_the_manuals_commands_parse():
    commands = list(fenced_commands())
    assert len(commands) > 50
    for words in commands:
        assert callable(_parser(words).parse_args(words).run)


def test_the_manuals_launches_give_arguments_that_their_file_takes():
    launches = [words[1:] for words in fenced_commands() if words[0] == "launch"]
    assert len(launches) > 10
    for name, *words in launches:
        given = dict(word.split(":=") for word in words if ":=" in word)
        assert read_description(find_launch_file(name), given).nodes
