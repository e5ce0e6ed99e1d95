"""The shipped guard in a simulated town, with things that it was not trained on."""

import csv
import math

import cv2
import numpy as np
import pytest
from forked_town import CONFIG, simulated, world_of

from drive_by_vision import Driver
from drive_by_vision.core.geometry import Pose
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.perception.free_space import GroundPicture, LevelCamera, depths_of, with_tint
from drive_by_vision.vision.view import View


def chequered_floor(view, pitch, lens):
    """What a camera 1 m high sees of squares of half a metre."""
    down, right = (
        np.mgrid[: view.height, : view.width]
        - (np.array([view.height, view.width]) - 1)[:, None, None] / 2
    )
    right, down = right / view.fx, down / view.fy
    reach = 1 / np.maximum(math.sin(pitch) + down * math.cos(pitch), 0.05)
    ahead, left = reach * (math.cos(pitch) - down * math.sin(pitch)), -reach * right
    cos, sin = math.cos(lens.yaw), math.sin(lens.yaw)
    x, y = lens.x + cos * ahead - sin * left, lens.y + sin * ahead + cos * left
    grey = np.uint8(120 + 60 * np.sin(2 * math.pi * x) * np.sin(2 * math.pi * y))
    return with_tint(cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR))


def test_flat_ground_coincides_after_the_warp_and_not_with_a_wrong_motion():
    view, pitch, before = View(224, 168, 140.0, 140.0), 0.2, Pose(-0.7, 0.15, 0.1)
    camera, live, earlier = (
        LevelCamera(view, pitch, 1.0),
        *(chequered_floor(view, pitch, one) for one in (Pose(), before)),
    )
    right, wrong = (
        camera.inputs(live, None, GroundPicture(earlier, one, 1.0))[6, 55:85, 60:130]
        for one in (before, Pose(-1.2))
    )
    assert right.min() >= 0 and right.mean() < wrong.mean() / 2.5


def test_the_lowest_mark_of_a_column_gives_its_distance():
    chances = np.zeros((24, 48))
    chances[2:10, 5], chances[3, 6], chances[19:, 7] = 1.0, 1.0, 1.0
    chances[17:19, 8] = 1.0
    depths = depths_of(chances, 0.5)
    assert depths[5] == pytest.approx(112 / 28, rel=0.08) and depths[7] < 1.4
    assert np.isinf(np.delete(depths, [5, 7])).all()  # the sixth is too far, and the eighth too low


@pytest.mark.parametrize("weather", ["sunset", "night"])
def test_the_car_stops_for_each_thing_goes_on_and_arrives(fork, weather):
    world = world_of(fork.worlds[0], weather=weather, obstacles=True)
    trial = run_trial(world, Driver.open(fork.map, start="beginning"), fork.paths[0])
    assert trial.score.outcome == "arrived" and trial.needless_stops == 0
    assert len(trial.encounters) >= 3 and {one.outcome for one in trial.encounters} == {"stopped"}


def test_without_it_the_car_hits_them(fork, tmp_path):
    (tmp_path / "blind.yaml").write_text("guard: {camera: false}")
    driver = Driver.open(fork.map, tmp_path / "blind.yaml", "beginning")
    trial = run_trial(world_of(fork.worlds[0], obstacles=True), driver, fork.paths[0])
    assert "hit" in {one.outcome for one in trial.encounters}


def test_dbv_localize_gives_the_distance_from_the_lens(fork, dbv, tmp_path):
    rows, gaps = ["file,time,speed,steering"], []
    with simulated(fork.worlds[0], obstacles=True) as world:
        driver, thing = Driver.open(fork.map, start="beginning"), world.obstacles.next
        since_it_left = 0
        while since_it_left < 5:
            since_it_left += world.obstacles.next is not thing
            cv2.imwrite(str(tmp_path / f"{len(gaps)}.png"), image := world.image())
            command = driver.step(image, world.time)
            rows.append(f"{len(gaps)}.png,{world.time},{command.speed},{command.steering}")
            corners = world.obstacles.triangles()[..., :2].reshape(-1, 2) / 10
            gaps.append(np.hypot(*(corners - world.truth.then(Pose(0.2))[:2]).T).min())
            world.step(command.speed, command.steering)
    (tmp_path / "frames.csv").write_text("\n".join(rows))
    dbv("localize", tmp_path, "--map", fork.map, "--config", CONFIG, "--csv", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        found = [row["obstacle"] for row in csv.DictReader(file)]
    assert np.array(found[-20:-5], float) == pytest.approx(gaps[-20:-5], abs=0.1)
    assert found[-1] == ""
