"""The CARLA server, through its Python client: a synchronous world with one car in it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.settings.carla import CarlaSettings
from drive_by_vision.ros.carla.objects import Actor, SpawnPoint, parse_spawn_point, read_rig

HERO = "hero"  # the only role for which the server listens to commands
STEP = 0.05  # s
_GREETING = 5.0  # s to wait for a server that may not be there


class Tick(NamedTuple):
    time: float  # s since the town was loaded
    speed: float  # m/s along the heading
    steer: float


class CarlaServer:
    """Loads the town and spawns the car. `close` takes the car away and lets the world run on."""

    def __init__(self, settings: CarlaSettings) -> None:
        self._settings, self._undo = settings, ExitStack()
        self._vehicle: Any = None  # also once closed
        objects = Path(settings.objects_file or share_folder() / "config/carla_objects.json")
        self.rig = read_rig(objects, settings.role, settings.sensor)
        stated = parse_spawn_point(settings.spawn_point) if settings.spawn_point else None
        try:
            import carla
        except ImportError as error:
            advice = "pip install carla==VERSION, with the server's version"
            raise InputError(f"CARLA's Python client cannot be loaded: {advice}") from error
        self._api = carla
        with self._asking("does not answer; is it running?"):
            client = carla.Client(settings.host, settings.port)
            client.set_timeout(_GREETING)
            client.get_server_version()
        client.set_timeout(settings.timeout)
        with self._asking(f"cannot load the town '{settings.town}'"):
            self._world = client.load_world(settings.town)
            self._take_the_clock(client)
        with self._asking("cannot spawn the car"):
            self._spawn_the_car(stated or self.rig.vehicle.spawn_point)

    def tick(self) -> Tick:
        with self._asking("has stopped answering", is_lost=True):
            self._world.tick()
            velocity = self._vehicle.get_velocity()
            ahead = self._vehicle.get_transform().get_forward_vector()
            speed = velocity.x * ahead.x + velocity.y * ahead.y + velocity.z * ahead.z
            time = self._world.get_snapshot().timestamp.elapsed_seconds
            return Tick(time, speed, self._vehicle.get_control().steer)

    def set_autopilot(self, enabled: bool) -> None:
        if self._vehicle is not None:
            with self._asking("has stopped answering", is_lost=True):
                self._vehicle.set_autopilot(enabled)

    def close(self) -> None:
        self._vehicle = None
        with suppress(RuntimeError):  # a server that has gone needs nothing back
            self._undo.close()

    def _take_the_clock(self, client: Any) -> None:
        self._undo.callback(self._world.apply_settings, self._world.get_settings())
        wanted = self._world.get_settings()
        wanted.synchronous_mode, wanted.fixed_delta_seconds = True, STEP
        self._world.apply_settings(wanted)
        if self._settings.autopilot:
            # It must be synchronous too, and in the client that ticks.
            traffic_manager = client.get_trafficmanager()
            traffic_manager.set_synchronous_mode(True)
            self._undo.callback(traffic_manager.set_synchronous_mode, False)

    def _spawn_the_car(self, point: SpawnPoint | None) -> None:
        places = [self._transform(point)] if point else self._world.get_map().get_spawn_points()
        if not places:
            raise RuntimeError("the town has no spawn point, so give one")
        self._vehicle = self._spawn(self.rig.vehicle, HERO, places[0], None)
        mount = self._transform(self.rig.camera.spawn_point or SpawnPoint())
        self._spawn(self.rig.camera, self._settings.sensor, mount, self._vehicle).enable_for_ros()
        wheel = self._vehicle.get_physics_control().wheels[0]
        self.full_lock = math.radians(wheel.max_steer_angle)

    def _spawn(self, actor: Actor, name: str, place: Any, parent: Any) -> Any:
        blueprint = self._world.get_blueprint_library().find(actor.blueprint)
        for key, value in (actor.attributes | {"role_name": name, "ros_name": name}).items():
            blueprint.set_attribute(key, value)
        spawned = self._world.spawn_actor(blueprint, place, attach_to=parent)
        self._undo.callback(spawned.destroy)
        return spawned

    def _transform(self, point: SpawnPoint) -> Any:
        """CARLA's axes are left-handed, and its pitch is positive upwards."""
        return self._api.Transform(
            self._api.Location(x=point.x, y=-point.y, z=point.z),
            self._api.Rotation(roll=point.roll, pitch=-point.pitch, yaw=-point.yaw),
        )

    @contextmanager
    def _asking(self, trouble: str, *, is_lost: bool = False) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, IndexError) as error:  # the second for an unknown name
            if is_lost:
                self._undo.pop_all()  # each of them would wait out the timeout
            self.close()
            where = f"{self._settings.host}:{self._settings.port}"
            raise InputError(f"CARLA at {where} {trouble} ({error})") from error
