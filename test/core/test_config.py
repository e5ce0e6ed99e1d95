import pytest
import yaml

from drive_by_vision.core.config import (
    as_parameter_file,
    declarations,
    load_settings,
    value_of,
    with_values,
)
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings

WANTED = with_values(Settings(), {"vehicle.wheelbase": 0.1, "camera.height": 1.0, "laps": 2})
PLAIN = "vehicle:\n  wheelbase: 0.1\ncamera:\n  height: 1.0\nlaps: 2\n"


def under(node, text):
    return f"{node}:\n  ros__parameters:\n" + "".join(f"    {it}\n" for it in text.splitlines())


@pytest.fixture
def load(tmp_path):
    def save_and_load(text, encoding="utf-8"):
        (tmp_path / "car.yaml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "car.yaml")

    return save_and_load


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        under("/**", PLAIN),
        under("/car/controller", PLAIN + "use_sim_time: true"),
        under("controller", "laps: 2") + under("/**", PLAIN.replace("2", "5")),
        under("/**", PLAIN) + under("usb_cam", "video_device: /dev/video0"),
        "car:\n  controller:\n    ros__parameters: {vehicle.wheelbase: 0.1, camera.height: 1}\n"
        + under("/**", "laps: 2"),
        "vehicle.wheelbase: 1e-1\ncamera.height: 1\nlaps: 2.0\n",
        "vehicle.wheelbase: 0,1\ncamera.height: '1,0'\nlaps: \"2\"\ncontrol:\n",
        PLAIN.replace("  ", "\t"),
        PLAIN.replace(" ", "\u00a0"),
        f"Settings of my car\n{PLAIN}",
        f"---\n{PLAIN}---\n",
        "a:\n  ros__parameters: &all {vehicle: {wheelbase: 0.1}, camera.height: 1}\n"
        "b:\n  ros__parameters: {<<: *all, laps: 2}\n",
    ],
)
def test_layouts_and_spellings_read_alike(load, text):
    assert load(text) == WANTED != Settings()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files(load, encoding):
    assert load(f"# Größe\n{PLAIN}".replace("\n", "\r\n"), encoding) == WANTED


def test_yaml_does_not_reinterpret_values(load):
    settings = load("map: no\nlaps: 010\ncamera: {distortion: [1, -2e-1]}\ncamera.hfov: 1,594")
    assert (settings.map, settings.laps, settings.camera.hfov) == ("no", 10, 1.594)
    assert settings.camera.distortion == (1.0, -0.2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("vehicle:\n  wheelbse: 0.1", "line 2: unknown.*did you mean 'vehicle.wheelbase'"),
        ("wheelbase: 0.1", "did you mean 'vehicle.wheelbase'"),
        (under("controller", "banana: 1"), "unknown setting 'banana'"),
        ("laps: 1\nlaps: 2", "line 2: 'laps' is set twice.*line 1"),
        ("vehicle.wheelbase: 1\nvehicle: {wheelbase: 2}", "set twice"),
        (under("a", "laps: 1") + under("b", "laps: 2"), "differs from node to node"),
        ("/**:\n  ros_parameters:\n    laps: 1", "two underscores"),
        ("laps: 1,000", "could mean 1.000 or 1000"),
        ("laps: 1.5", "whole number"),
        ("laps:", "has no value"),
        ("laps: true", "must be a number"),
        ("vehicle.wheelbase: 26 cm", "in m, without the unit"),
        ("vehicle.wheelbase: .nan", "must be a number"),
        ("vehicle.wheelbase: 26", "must be from"),
        ("start: middle", "one of anywhere, beginning"),
        ("camera.distortion: [0,1, 0,2]", "decimals with a point"),
        ("camera: {height: 0,1}", "decimals with a point"),
        ("camera.distortion: 0.1", "list of numbers"),
        ("camera:\n  height: 1\n\tpitch: 0", "line 3.*tab"),
        ("camera: [1", "not valid YAML"),
        ("- laps", "name: value"),
        ("a: &a {b: *a}", "nested too deeply"),
        ("", "is empty"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(load, text, cause):
    with pytest.raises(InputError, match=rf"car\.yaml.*{cause}"):
        load(text)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"none\.yaml.*No such file"):
        load_settings(tmp_path / "none.yaml")


def test_every_default_survives_a_file(load):
    values = {name: value_of(Settings(), name) for name in declarations()}
    assert load(yaml.safe_dump(values)) == Settings()


def test_settings_written_as_a_file_read_back_with_their_stated_defaults(tmp_path):
    values = {
        "camera.hfov": Settings().camera.hfov,
        "camera.distortion": [0.1, 0, 0, 0],
        "goal": "12",
    }
    settings = with_values(Settings(), values)
    (tmp_path / "car.yaml").write_text(as_parameter_file(settings))
    again = load_settings(tmp_path / "car.yaml")
    assert again == settings and set(again.given) == set(values)
