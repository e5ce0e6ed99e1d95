import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize("writer", ["tools/settings_page.py", "tools/topics_page.py"])
def test_a_generated_page_is_current(writer):
    tool = runpy.run_path(str(ROOT / writer))
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"](), f"run {writer}"


def test_links_between_pages_lead_somewhere():
    links = [
        (page.parent / (target or page.name), anchor)
        for page in (
            ROOT / "README.md",
            *(ROOT / "docs").glob("*.md"),
            *(ROOT / "models").glob("*.md"),
        )
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text())
    ]
    assert len(links) > 20
    for target, anchor in links:
        assert target.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
