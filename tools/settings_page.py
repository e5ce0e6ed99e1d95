"""Writes docs/settings.md from the declarations. Run it after changing a setting."""

from itertools import groupby
from pathlib import Path

from drive_by_vision.core.config import declarations

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
INTRODUCTION = """# Settings

<!-- Written by tools/settings_page.py. -->

Each is a key in the file that `--config` or `config:=` names, and a parameter of every node. An
unknown key, or a value out of range, is an error. Names may be dotted or nested:

```yaml
/**:
  ros__parameters:
    control.pace: 0.5
    camera:
      height: 0.16
```
"""


def page():
    lines = [INTRODUCTION]
    for section, named in groupby(declarations().items(), lambda item: item[0].rpartition(".")[0]):
        lines += [f"## {section or 'General'}\n", "| Name | Default | Range | Meaning |"]
        lines += ["|---|---|---|---|", *(row(*item) for item in named), ""]
    return "\n".join(lines)


def row(name, declared):
    default = list(declared.default) if isinstance(declared.default, tuple) else declared.default
    shown = str(default).lower() if isinstance(default, bool) else default
    bounds = "{:.10g} to {:.10g}".format(*declared.bounds) if declared.bounds else ""
    allowed = bounds or ", ".join(declared.choices)
    return f"| `{name}` | {f'{shown} {declared.unit}'.strip()} | {allowed} | {declared.meaning} |"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
