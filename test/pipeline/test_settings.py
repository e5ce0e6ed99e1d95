from dataclasses import replace
from types import SimpleNamespace

from replays.cases import MAP as STORED_MAP

from drive_by_vision.core.config import declarations, with_values
from drive_by_vision.core.settings import CameraSettings, Settings, VehicleSettings
from drive_by_vision.core.settings.car import Car
from drive_by_vision.pipeline.settings import resolve_settings

VEHICLE = VehicleSettings(wheelbase=2.6, max_speed=16.0)
CAMERA = CameraSettings(height=1.5, hfov=2.0, distortion=(-0.3, 0.1))
MAP = SimpleNamespace(car=Car(VEHICLE, CAMERA))


def with_taught_car(values):
    return resolve_settings(with_values(Settings(), values), MAP)


def test_a_speed_limit_holds_though_it_is_the_default_and_costs_no_other_setting():
    settings = with_taught_car({"vehicle.max_speed": Settings().vehicle.max_speed})
    assert (settings.vehicle, settings.camera) == (replace(VEHICLE, max_speed=2.0), CAMERA)
    assert resolve_settings(settings, MAP) == settings


def test_another_lens_keeps_the_mounting_but_not_the_distortion():
    assert with_taught_car({"camera.hfov": 1.0}).camera == CameraSettings(height=1.5, hfov=1.0)


def test_each_value_knows_its_source(tmp_path, dbv):
    config = tmp_path / "car.yaml"
    config.write_text("/**:\n  ros__parameters:\n    vehicle.max_speed: 1.5\n")
    found = dbv("doctor", "settings", "--config", config, "--map", STORED_MAP)["findings"]
    lines = {one["message"] for one in found}
    assert len(lines) == len(declarations())
    assert lines >= {
        "vehicle.max_speed: 1.5 m/s (config)",
        "camera.height: 0.16 m (map)",
        "control.timeout: 0.22 s (default)",
        f'map: "{STORED_MAP}" (argument)',
    }


def test_what_one_map_said_gives_way_to_another_and_is_not_taken_for_the_users_word():
    settings = with_taught_car({"vehicle.max_speed": 3})
    assert settings.given == {"vehicle.max_speed"}
    small = SimpleNamespace(car=Car(VehicleSettings(), CameraSettings()))
    assert resolve_settings(settings, small) == with_values(Settings(), {"vehicle.max_speed": 3})


def test_another_chassis_does_not_inherit_the_taught_car_s_gains():
    worn = replace(MAP.car.vehicle, speed_gain=0.8, steering_gain_left=0.7)
    taught = SimpleNamespace(car=MAP.car._replace(vehicle=worn))
    assert resolve_settings(Settings(), taught).vehicle == worn
    other = resolve_settings(with_values(Settings(), {"vehicle.wheelbase": 0.5}), taught).vehicle
    assert (other.speed_gain, other.steering_gain_left) == (1, 1)


def test_a_robots_map_never_makes_a_robot_of_a_car():
    robots = SimpleNamespace(car=Car(VehicleSettings(kind="differential", wheelbase=0.2), CAMERA))

    def kind_with(values):
        once = resolve_settings(with_values(Settings(), values), robots)
        assert resolve_settings(once, robots) == once
        return once.vehicle.kind

    assert kind_with({}) == kind_with({"vehicle.wheelbase": 0.2}) == "differential"
    assert kind_with({"vehicle.kind": "differential", "vehicle.wheelbase": 0.3}) == "differential"
    assert kind_with({"vehicle.wheelbase": 0.15}) == "ackermann"
    assert kind_with({"vehicle.twist_is_angle": True}) == "ackermann"
