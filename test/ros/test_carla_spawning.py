"""What the native adapter is told to spawn, and each way in which the server refuses."""

import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from stand_in_carla import CLIENT, StandInNativeCarla

from drive_by_vision.core.config import with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.carla import CarlaSettings
from drive_by_vision.ros.carla.objects import read_rig
from drive_by_vision.ros.carla.server import CarlaServer
from drive_by_vision.ros.carla.steering import SteeringGear

SHIPPED = (share_folder() / "config/carla_objects.json").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_objects_file_gives_the_named_camera(tmp_path, encoding):
    (tmp_path / "a.json").write_text(SHIPPED, encoding=encoding, newline="\r\n")
    vehicle, camera, hfov = read_rig(tmp_path / "a.json", "ego_vehicle", "rgb_view")
    assert (vehicle.blueprint, vehicle.spawn_point) == ("vehicle.tesla.model3", None)
    assert camera.spawn_point == (-6, 0, 3, 0, 15, 0)
    assert camera.attributes == {"image_size_x": "800", "image_size_y": "600", "fov": "90.0"}
    assert hfov == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHIPPED[:99], "is not JSON"),
        ("[" * 100_000, "is not JSON"),
        ("[]", "no vehicle with the id 'ego_vehicle'"),
        (SHIPPED.replace("rgb_front", "front"), "no sensor.camera.rgb with the id 'rgb_front'"),
        (SHIPPED.replace("80.0", "180"), "fov must be between"),
        (SHIPPED.replace("1.7", '"1,7"'), "z has '1,7' where a number belongs"),
        (SHIPPED.replace("pitch", "tilt"), "takes x, y, z, roll, pitch and yaw"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_objects_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=rf"a\.json: .*{cause}"):
        read_rig(tmp_path / "a.json", "ego_vehicle", "rgb_front")


def test_a_steering_curve_needs_a_share_for_each_speed():
    with pytest.raises(InputError, match="lock_speeds must rise, and be as many"):
        SteeringGear(with_values(Settings(), {"carla.lock_speeds": [0, 10]}))


def test_a_refusal_names_its_cause_and_leaves_the_world_as_it_was(tmp_path, monkeypatch, probe):
    def refusal(**settings):
        server = StandInNativeCarla(probe.node, {})
        with closing(server), ThreadPoolExecutor(1) as client:
            connecting = client.submit(
                CarlaServer, CarlaSettings(host="127.0.0.1", port=server.port, **settings)
            )
            while not connecting.done():
                server.tick()
        assert not (server.actors or server.world_settings["synchronous_mode"])
        assert isinstance(connecting.exception(), InputError)
        return str(connecting.exception())

    monkeypatch.setitem(sys.modules, "carla", None)
    assert "pip install carla==" in refusal()
    del sys.modules["carla"]
    monkeypatch.syspath_prepend(CLIENT)
    assert "cannot load the town 'Town1'" in refusal(town="Town1")
    assert "must be x,y,z,roll,pitch,yaw" in refusal(spawn_point="1,2,3")
    objects = json.loads(SHIPPED)
    objects["objects"][0]["sensors"][0]["fvo"] = 80
    (tmp_path / "a.json").write_text(json.dumps(objects))
    assert "cannot spawn the car (attribute 'fvo'" in refusal(objects_file=str(tmp_path / "a.json"))
