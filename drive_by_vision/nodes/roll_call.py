"""A killed node cannot say so, so another says it on /diagnostics, under the dead one's name."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from drive_by_vision.nodes import topics
from drive_by_vision.nodes.base import HEALTH_DEPTH, HEALTH_PERIOD, BaseNode
from drive_by_vision.nodes.lifeline import LifelineEnd

_MAY_MISS = 3  # calls; counted and not timed, so that a stall of the watcher accuses nobody


@dataclass
class _Watched:
    lifeline: LifelineEnd
    missed: int = 0
    dead: bool = False
    reason: str = ""


class RollCall:
    """Watches each of `names` from its first word on.

    `on_news` gets a name, what is wrong or "", and whether the process is known to be gone.
    """

    def __init__(
        self,
        node: BaseNode,
        names: Iterable[str],
        on_news: Callable[[str, str, bool], None] = lambda *_: None,
    ) -> None:
        self._node, self._on_news = node, on_news
        self._names = {node.status_name(name): name for name in names}
        self._watched: dict[str, _Watched] = {}
        if not node.lockstep:  # where a node may take as long as it likes
            node.subscribe(topics.DIAGNOSTICS, self._on_health, node.qos_from_afar(HEALTH_DEPTH))
            node.every(HEALTH_PERIOD, self._call)

    def look_for_deaths(self) -> None:
        """Cheap enough for every tick."""
        for name, watched in self._watched.items():
            if not watched.dead and watched.lifeline.is_cut():
                watched.dead = True
                self._tell(name, f"the {name} node has died")

    def _on_health(self, message: Any) -> None:
        for status in message.status:
            name = self._names.get(status.name)
            address = next((pair.value for pair in status.values if pair.key == "process"), "")
            if name and address:  # only a node's own word has one
                self._hear(name, address)

    def _hear(self, name: str, address: str) -> None:
        watched = self._watched.get(name)
        if watched is None or watched.lifeline.address != address:
            self.look_for_deaths()  # a quick restart must not hide one
            if watched:
                watched.lifeline.close()
            self._watched[name] = _Watched(LifelineEnd(address))
            self._on_news(name, "", False)
        elif not watched.dead:
            watched.missed = 0
            if watched.reason:
                self._tell(name, "")

    def _call(self) -> None:
        self.look_for_deaths()
        for name, watched in self._watched.items():
            watched.missed += 1
            if watched.reason:
                self._node.report_for(name, DiagnosticStatus.STALE, watched.reason)
            elif watched.missed > _MAY_MISS:
                self._tell(name, f"the {name} node is silent: it hangs, or is out of reach")

    def _tell(self, name: str, reason: str) -> None:
        watched = self._watched[name]
        watched.reason = reason
        self._on_news(name, reason, watched.dead)
        if reason:
            self._node.report_for(name, DiagnosticStatus.STALE, reason)
            self._node.get_logger().error(reason)
