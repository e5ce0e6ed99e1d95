import re
import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_settings_page_is_current():
    tool = runpy.run_path(str(ROOT / "tools" / "settings_page.py"))
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"](), "run tools/settings_page.py"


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
