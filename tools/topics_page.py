"""Writes docs/topics.md from the declarations. Run it after changing a topic or a service."""

from pathlib import Path

from drive_by_vision.ros import NODES
from drive_by_vision.ros.transport.topics import SERVICES, TOPICS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "topics.md"
INTRODUCTION = """# Topics and services

<!-- Written by tools/topics_page.py. -->

A name that does not start with `/` is relative, so a namespace gives a second car. Every result has
the stamp of its picture. "From" and "To" list this package's own [nodes](ros.md#nodes), some of
which use a topic only with certain settings.

Publishers are reliable. Sensors may be reliable or best effort; `cmd_vel` from a multiplexer must
be reliable. A latched topic is transient local. Topics of ackermann_msgs, tf2_msgs and vision_msgs
exist only where those packages are installed.

**A topic with a part that starts with `_`, such as `control/_status`, is private** and may change.
"""
CARLA = (
    "[CARLA's ros-bridge](carla.md) names these. The braces hold `carla.role` and `carla.sensor`.\n"
    "With the native interface the role is `hero`, and only the image and the command are used.\n"
)


def page():
    public = [topic for topic in TOPICS if not topic.is_private]
    bridged = [topic for topic in public if topic.name.startswith("/carla/")]
    lines = [INTRODUCTION, "## Topics\n", *table(one for one in public if one not in bridged)]
    lines += ["## Services\n", "| Service | Type | Node | Does |", "|---|---|---|---|"]
    lines += [row(one, [one.server]) for one in SERVICES]
    return "\n".join([*lines, "", "## CARLA\n", CARLA, *table(bridged)])


def table(topics):
    rows = (
        row(one, [nodes(one.publishers), nodes(one.readers)], ", latched" * one.latched)
        for one in topics
    )
    return ["| Topic | Type | From | To | Carries |", "|---|---|---|---|---|", *rows, ""]


def row(declared, cells, remark=""):
    package, _, kind = declared.type.split("/")
    cells = [f"`{declared.name}`", f"{package}/{kind}{remark}", *cells, declared.meaning]
    return f"| {' | '.join(cells)} |"


def nodes(names):
    return "every node" if names == NODES else ", ".join(sorted(names, key=NODES.index))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
