import itertools
import math
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import CameraSettings
from drive_by_vision.core.settings.sim import WEATHERS
from drive_by_vision.sim import Simulation
from drive_by_vision.sim.rendering import WEATHER, Renderer, Viewpoint
from drive_by_vision.sim.scenery import Scene, build_scene
from drive_by_vision.sim.scenery.materials import PLAIN
from drive_by_vision.sim.scenery.scene import circle

pytestmark = pytest.mark.slow


def first_picture(settings):
    with closing(Simulation(settings)) as simulation:
        return simulation.image()


def test_the_camera_is_the_pinhole_of_the_settings():
    camera = CameraSettings(height=1.5, pitch=0.2, hfov=1.1, centre_x=0.04, centre_y=-0.03)
    eye, spots = Pose(3, 2, 0.7), [Pose(4, 1.2), Pose(5, -1.5), Pose(7, 0.2)]
    scene = Scene(1, indoors=False)
    scene.lamps.append((0, 0))
    for spot in spots:
        scene.flat(circle(*eye.then(spot)[:2], 0.12, 16)[None], 0, PLAIN, (1, 0, 0))
    with closing(Renderer(scene, WEATHER["overcast"], camera, 320, 240)) as renderer:
        picture = renderer.render(Viewpoint(eye.x, eye.y, 1.5, eye.yaw, camera.pitch, 0))
    redness = np.clip(picture[..., 2].astype(np.float32) - picture[..., 1], 0, None)
    lens = Intrinsics.from_settings(camera, 320, 240)
    cos, sin = math.cos(camera.pitch), math.sin(camera.pitch)
    for ahead, left, _ in spots:
        depth, down = ahead * cos + 1.5 * sin, 1.5 * cos - ahead * sin
        expected = lens.cx - lens.fx * left / depth, lens.cy + lens.fy * down / depth
        blot = cv2.moments(cv2.getRectSubPix(redness, (31, 31), expected))
        assert (blot["m10"] / blot["m00"], blot["m01"] / blot["m00"]) == pytest.approx(
            (15, 15), abs=0.25
        )


def test_a_picture_of_another_size_between_two_leaves_no_lens_behind(sim_settings):
    wide = sim_settings(world="track_o")
    narrow = with_values(wide, {"sim.width": 128, "sim.height": 72, "camera.hfov": 0.8})

    def after_a_step(settings):
        with closing(Simulation(settings)) as simulation:
            simulation.image()
            simulation.step(1.0, 0.2)
            return simulation.image()

    before = after_a_step(wide)
    after_a_step(narrow)
    assert np.array_equal(after_a_step(wide), before)


def test_weathers_differ_and_none_hides_the_street(sim_settings):
    pictures = {name: first_picture(sim_settings(weather=name)) for name in WEATHERS}
    for one, other in itertools.combinations(pictures.values(), 2):
        assert cv2.absdiff(one, other).mean() > 10
    assert pictures["night"].mean() < 0.7 * pictures["noon"].mean()
    for picture in pictures.values():
        assert picture.shape == (120, 160, 3)
        assert cv2.blur(picture, (5, 5)).std() > 12


def test_pictures_depend_on_the_seeds_alone(sim_settings):
    settings = sim_settings(weather="heavy_rain")
    with closing(Simulation(settings)) as simulation:
        before = simulation.image()
        other_town = first_picture(sim_settings(weather="heavy_rain", seed=2))
        assert np.array_equal(simulation.image(), before)
        simulation.step(0, 0)
        assert not np.array_equal(simulation.image(), before)  # the rain falls on
    build_scene.cache_clear()
    assert np.array_equal(first_picture(settings), before)
    assert cv2.absdiff(other_town, before).mean() > 8


@pytest.mark.parametrize("world", ["town", "track_o", "track_p"])
def test_the_route_lies_on_the_outlined_road_and_in_no_building(sim_settings, world):
    simulation = Simulation(sim_settings(world=world, route=3))
    outline = simulation.outline()

    def inside(kind, point):
        shapes = (shape.astype(np.float32) for shape in outline[kind])
        return any(cv2.pointPolygonTest(shape, point, False) >= 0 for shape in shapes)

    assert len(outline["buildings"]) > 5
    for x, y, _ in simulation.route[5::40].tolist():
        assert inside("roads", (x, y))
        assert not inside("buildings", (x, y))


def test_simulations_in_a_row_do_not_pile_up_memory(sim_settings):
    def resident_megabytes_after(count):
        for _ in range(count):
            first_picture(sim_settings(world="track_o"))
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    settled = resident_megabytes_after(3)
    assert resident_megabytes_after(4) - settled < 60  # each holds 25 MB of textures


def test_missing_egl_names_the_packages(tmp_path):
    # The loader is pointed at a folder with no drivers, as on a computer without Mesa.
    done = subprocess.run(
        [sys.executable, "-m", "drive_by_vision", "sim", tmp_path / "drive", "--world", "track_o"],
        env=os.environ | {"__EGL_VENDOR_LIBRARY_DIRS": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "libegl-mesa0" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_truck_hides_the_middle_and_rebuilding_spares_the_road(sim_settings):
    plain, truck, rebuilt = (
        first_picture(sim_settings(weather="overcast", **change)).astype(int)
        for change in ({}, {"truck": 4.0}, {"rebuilt": 1.0})
    )
    hidden, changed = (np.abs(other - plain).max(axis=2) > 12 for other in (truck, rebuilt))
    assert hidden[20:60, 65:95].mean() > 0.6 and hidden[:, :20].mean() < 0.02
    assert changed[:50].mean() > 0.1 and changed[90:].mean() < 0.02
