"""The part of CARLA's Python client that the adapter uses, for `StandInNativeCarla`.

It has a folder to itself, so that only a node that is given that folder imports it.
"""

import math
import xmlrpc.client
from dataclasses import asdict, dataclass
from types import SimpleNamespace

_ATTRIBUTES = {
    "vehicle.tesla.model3": {"role_name", "ros_name", "color"},
    "sensor.camera.rgb": {"role_name", "ros_name", "image_size_x", "image_size_y", "fov"},
}


@dataclass
class Location:
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0


@dataclass
class Rotation:
    pitch: float = 0.0
    yaw: float = 0.0
    roll: float = 0.0


@dataclass
class Transform:
    location: Location
    rotation: Rotation

    def get_forward_vector(self):
        yaw = math.radians(self.rotation.yaw)
        return Location(math.cos(yaw), math.sin(yaw))


class Client:
    def __init__(self, host, port):
        self._server = xmlrpc.client.ServerProxy(f"http://{host}:{port}", allow_none=True)
        self._timeout = 5.0

    def set_timeout(self, seconds):
        self._timeout = seconds

    def get_server_version(self):
        return self._ask("version")

    def load_world(self, map_name):
        self._ask("load_world", map_name, self._timeout)
        return World(self._ask)

    def get_trafficmanager(self):
        return SimpleNamespace(set_synchronous_mode=lambda on: self._ask("synchronise_traffic", on))

    def _ask(self, name, *arguments):
        try:
            return getattr(self._server, name)(*arguments)
        except xmlrpc.client.Fault as fault:
            raise RuntimeError(fault.faultString) from None
        except OSError:
            raise RuntimeError("time-out while waiting for the simulator") from None


class World:
    def __init__(self, ask):
        self._ask, self._state = ask, None

    def get_settings(self):
        return SimpleNamespace(**self._ask("settings"))

    def apply_settings(self, world_settings):
        self._ask("apply_settings", vars(world_settings))

    def get_blueprint_library(self):
        return SimpleNamespace(find=Blueprint)

    def get_map(self):
        return SimpleNamespace(get_spawn_points=lambda: [Transform(Location(z=0.3), Rotation())])

    def spawn_actor(self, blueprint, transform, attach_to=None):
        parent = attach_to and attach_to.id
        return Actor(self, self._ask("spawn", vars(blueprint), asdict(transform), parent))

    def tick(self):
        self._state = SimpleNamespace(**self._ask("step"))

    def get_snapshot(self):
        return SimpleNamespace(timestamp=SimpleNamespace(elapsed_seconds=self._state.time))


class Blueprint:
    def __init__(self, name):
        if name not in _ATTRIBUTES:
            raise IndexError(f"blueprint '{name}' not found")
        self.id, self.attributes = name, {}

    def set_attribute(self, name, value):
        if name not in _ATTRIBUTES[self.id]:
            raise IndexError(f"attribute '{name}' not found")
        assert isinstance(value, str)
        self.attributes[name] = value


class Actor:
    def __init__(self, world, number):
        self._world, self.id = world, number

    def get_velocity(self):
        return Location(*self._world._state.velocity)

    def get_transform(self):
        return Transform(Location(), Rotation(yaw=self._world._state.yaw))

    def get_control(self):
        return SimpleNamespace(steer=self._world._state.steer)

    def get_physics_control(self):
        locks = self._world._ask("locks")
        return SimpleNamespace(wheels=[SimpleNamespace(max_steer_angle=one) for one in locks])

    def set_autopilot(self, enabled):
        self._world._ask("set_autopilot", enabled)

    def enable_for_ros(self):
        self._world._ask("enable_for_ros", self.id)

    def destroy(self):
        self._world._ask("destroy", self.id)
