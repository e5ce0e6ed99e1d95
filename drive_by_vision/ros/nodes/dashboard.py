"""A web page that shows what the car sees and thinks, and lets a person command it."""

from __future__ import annotations

import math
import os
import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any

import cv2
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String
from std_srvs.srv import SetBool

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.values import Fix
from drive_by_vision.ros.base import ERROR, OK, BaseNode
from drive_by_vision.ros.transport import channels, messages, supervision, topics
from drive_by_vision.ros.transport.camera_view import CameraView
from drive_by_vision.ros.transport.heartbeat import HEALTH_DEPTH, HEALTH_PERIOD
from drive_by_vision.safety import events
from drive_by_vision.web import access
from drive_by_vision.web.joysticks import Joysticks, Word
from drive_by_vision.web.map_view import MapView, flat, simplified
from drive_by_vision.web.server import Server

_CALLS = {
    "release": (topics.ESTOP, False),
    "engage": (topics.ENGAGE, True),
    "record": (topics.RECORD, True),
    "finish": (topics.RECORD, False),
}
_TICK = 0.03  # s
_SILENT = 2.0  # s, after which a node's last word is no longer shown as true
_CONFIRMS = 1.0  # s for which a command shows that the controller has the stop
_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 75]


class Buttons:
    def __init__(self, node: BaseNode, is_fresh: Callable[[float, float], bool]) -> None:
        self._is_fresh = is_fresh
        self._pressed: deque[tuple[Word, Future[str]]] = deque()
        self._stopped_at = 0.0
        self.stop, self._is_stop_owed = supervision.SharedStop(node), False
        names = sorted({service.name for service, _ in _CALLS.values()})
        self._clients: dict[str, Any] = {name: node.create_client(SetBool, name) for name in names}
        self._names = node.publisher(topics.GOAL_NAME)
        self._points = node.publisher(topics.GOAL_POSE)

    def press(self, word: Word) -> Future[str]:
        """From any thread. The result is a refusal, or empty."""
        outcome: Future[str] = Future()
        self._pressed.append((word, outcome))
        return outcome

    def offered(self) -> list[str]:
        """What some node would answer now."""
        names = [name for name, client in self._clients.items() if client.service_is_ready()]
        return names + ["go"] * bool(self._names.get_subscription_count())

    def insist_on_stop(self, *, is_confirmed: bool) -> None:
        if is_confirmed:
            self._is_stop_owed = False
        elif self.stop.state.is_pressed:
            self.stop.repeat()  # DDS can take seconds to send a lost message again
        elif self._is_stop_owed:  # just after a restart, an older release outnumbers the press
            self.stop.set(True)

    def carry_out(self, places: Collection[str]) -> None:
        while self._pressed:
            word, outcome = self._pressed.popleft()
            if word.order == "stop":
                self._stopped_at, self._is_stop_owed = time.monotonic(), True
                self.stop.set(True)
                outcome.set_result("")
            elif not self._is_fresh(word.ticket, time.monotonic()):
                outcome.set_result("that came too late to be obeyed; try again")
            elif word.order in ("release", "engage") and word.ticket <= self._stopped_at:
                outcome.set_result("someone has just stopped the car")
            elif word.order == "go":
                outcome.set_result(self._send_to(word.goal, places))
            else:
                self._call(word.order, outcome)

    def _call(self, order: str, outcome: Future[str]) -> None:
        service, value = _CALLS[order]
        client = self._clients[service.name]
        if not client.service_is_ready():
            outcome.set_result(f"no node serves `{service.name}`")
            return

        def on_answer(call: Any) -> None:
            outcome.set_result("" if call.result().success else call.result().message)

        client.call_async(SetBool.Request(data=value)).add_done_callback(on_answer)

    def _send_to(self, goal: str | tuple[float, float], places: Collection[str]) -> str:
        if not self._names.get_subscription_count():
            return "no planner is running"
        if not isinstance(goal, str):
            point = PoseStamped()
            point.header.frame_id = messages.MAP_FRAME
            point.pose.position.x, point.pose.position.y = goal
            self._points.publish(point)
        elif goal in places:  # any other text could have the planner open a file
            self._names.publish(String(data=goal))
        else:
            return "the map has no place of that name"
        return ""


class DashboardNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("dashboard")
        wanted, token = self.settings.dashboard, os.environ.get(access.TOKEN_VARIABLE, "")
        listener = access.listen(wanted.address, wanted.port, token)
        self._serving = f"serving {access.url_of(listener)}"
        self._awaits_map = self.settings.teleop.teaching
        self._map = (
            None if self._awaits_map or not self.settings.map else MapView(self.settings.map)
        )
        self._plan: Any = None
        self._plans = 0
        self._fix, self._fixed_at = Fix(0.0, "searching"), -math.inf
        self._nodes: dict[str, tuple[float, Any]] = {}
        self._offered: list[str] = []
        self._drawn: tuple[float, bytes | None] = -math.inf, None
        self._camera = CameraView(self)
        self._joysticks = Joysticks(self.settings)
        self._buttons = Buttons(self, self._joysticks.is_fresh)
        self.obey = self._buttons.press
        self._request = supervision.request_publisher(self)
        channels.FIX.subscribe(self, self._on_fix)
        self.subscribe(topics.PLAN, self._on_plan)
        self.subscribe(topics.DIAGNOSTICS, self._on_health, self.qos_from_afar(HEALTH_DEPTH))
        self.every(_TICK, self._tick)
        self.every(HEALTH_PERIOD, self._look_around)
        self._server = Server(self, self._joysticks, listener, token)
        self.get_logger().info(self._serving)

    def close(self) -> None:
        self._joysticks.end()
        self._tick()
        self._server.close()
        self.linger()

    def status(self) -> dict[str, Any]:
        now, camera, fix = time.monotonic(), self._camera, self._fix
        decision = camera.decision if now - camera.decided_at < _SILENT else None
        is_fixed = now - self._fixed_at < _SILENT
        has_pose = is_fixed and fix.pose is not None and all(map(math.isfinite, fix.pose))
        match = {"state": fix.state, "reason": fix.reason, "sure": bool(fix.source)}
        return {
            "decision": decision and vars(decision) | {"time": None},
            "fix": match if is_fixed else None,
            "pose": fix.pose if has_pose else None,
            "stop": self._stop_status(),
            "direction": camera.direction,
            "teaching": self.settings.teleop.teaching,
            "offered": self._offered,
            "nodes": [self._row(name, now, *heard) for name, heard in sorted(self._nodes.items())],
            # A page fetches each of these when it has changed.
            "camera": camera.number if now - camera.shown_at < _SILENT else None,
            "keyframe": fix.keyframe if is_fixed else None,
            "plan": self._plans,
            "map": self._map is not None,
        }

    def map_outline(self) -> dict[str, Any] | None:
        return self._map.as_json() if self._map else None

    def plan_outline(self) -> list[float]:
        if self._map is None or self._plan is None or not self._plan.poses:
            return []
        return flat(simplified([messages.read_path(self._plan)[0]], self._map.scale)[0])

    def camera_jpeg(self) -> bytes | None:
        """All pages share one drawing."""
        now = time.monotonic()
        if self._camera.number and now - self._drawn[0] >= 1 / self.settings.dashboard.frame_rate:
            _, frame = self._camera.draw(captions=False)
            self._drawn = now, cv2.imencode(".jpg", frame, _JPEG)[1].tobytes()
            self.count_result()
        return self._drawn[1]

    def keyframe_jpeg(self) -> bytes | None:
        keyframe = self._fix.keyframe
        return self._map.picture(keyframe) if self._map and keyframe is not None else None

    def _stop_status(self) -> str:
        camera = self._camera
        is_heard = camera.decision and time.monotonic() - camera.decided_at < _CONFIRMS
        if is_heard and camera.decision and camera.decision.code == events.EMERGENCY_STOP.code:
            return "confirmed"
        return "unconfirmed" if self._buttons.stop.state.is_pressed else ""

    def _tick(self) -> None:
        self._buttons.carry_out(self._map.places if self._map else ())
        self._buttons.insist_on_stop(is_confirmed=self._stop_status() == "confirmed")
        if request := self._joysticks.request(time.monotonic()):
            self._request(request)

    def _look_around(self) -> None:
        self._offered = self._buttons.offered()
        if self._awaits_map and os.path.isfile(self.settings.map):
            self._awaits_map = False
            try:
                self._map = MapView(self.settings.map)
            except InputError as error:
                self.report(ERROR, str(error))
        if self._map or self._awaits_map or not self.settings.map:
            self.report(OK, self._serving)

    def _on_fix(self, _stamp: Time, fix: Fix) -> None:
        self._fix, self._fixed_at = fix, time.monotonic()

    def _on_plan(self, message: Any) -> None:
        self._plan = message
        self._plans += 1

    def _on_health(self, message: Any) -> None:
        for status in message.status:
            name = status.name.rpartition("/")[2]
            if status.name == self.status_name(name):
                # A new dict, since the server's thread may be reading the old one.
                self._nodes = self._nodes | {name: (time.monotonic(), status)}

    @staticmethod
    def _row(name: str, now: float, heard_at: float, status: Any) -> dict[str, Any]:
        is_heard = now - heard_at <= _SILENT
        values = {pair.key: pair.value for pair in status.values if is_heard}
        row = {"name": name} | {key: values.get(key, "") for key in ("rate", "code", "mode")}
        message = status.message if is_heard else "silent"
        return row | {"well": is_heard and status.level == OK, "message": message}
