"""The whole pipeline in closed loop with the simulator."""

import math
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest
from forked_town import CONFIG, commands_over, simulated, world_of

from drive_by_vision import Driver, InputError
from drive_by_vision.evaluation.trials import run_trial


def picture(fork, drive, frame):
    return sorted(fork.drives[drive].glob("*.jpg"))[frame]


def test_with_no_goal_it_repeats_the_first_drive_at_night(fork):
    driver = Driver.open(fork.map, CONFIG, start="beginning")
    score = run_trial(world_of(fork.worlds[0], weather="night"), driver, fork.paths[0]).score
    assert score.outcome == "arrived" and score.rms_error < 0.03


def test_it_reaches_a_goal_by_a_way_that_was_never_taught_in_one_piece(fork):
    driver = Driver.open(fork.map, goal="Second End")
    score = run_trial(world_of(fork.worlds[0], weather="heavy_rain"), driver, fork.across).score
    assert score.outcome == "arrived" and score.rms_error < 0.03
    assert driver.direction == "You have arrived"


def test_a_car_that_is_carried_to_another_road_stops_and_plans_again(fork):
    driver = Driver.open(fork.map, goal="first end")
    with simulated(fork.worlds[0]) as world:
        assert commands_over(1.5, driver, world)[-1].speed > 0
        assert driver.direction.startswith("In ")
        world.pick_up()
        assert commands_over(1.5, driver, world)[-1].speed == 0
    with simulated(fork.worlds[1]) as world:
        for _ in range(60):  # the clock goes on
            world.step(0, 0)
        assert commands_over(30, driver, world)[-1].state == "arrived"
        assert math.dist(world.truth[:2], fork.paths[0][-1, :2]) < 0.39


def test_a_photo_or_a_coordinate_is_a_goal(fork, dbv):
    frame = 45
    spot = dbv("route", "--map", fork.map, "--from", "first start", "--to", picture(fork, 0, frame))
    for goal in (cv2.imread(str(picture(fork, 0, frame))), tuple(spot["goal"].values())):
        with simulated(fork.worlds[0]) as world:
            assert commands_over(8, Driver.open(fork.map, goal=goal), world)[-1].state == "arrived"
            assert math.dist(world.truth[:2], fork.paths[0][frame, :2]) < 0.39


@pytest.mark.parametrize(
    ("closed", "goal", "reason"),
    [(False, "second start", "no roads and turns"), (True, "first end", "closed road")],
)
def test_an_unreachable_goal_moves_nothing(fork, dbv, tmp_path, closed, goal, reason):
    path = shutil.copy(fork.map, tmp_path)
    if closed:
        dbv("map", "close", "--frame", fork.meeting_frames[0], "--map", path)
    with simulated(fork.worlds[0]) as world:
        commands = commands_over(1, Driver.open(path, goal=goal), world)
    assert not any(command.speed for command in commands)
    assert commands[-1].state == "waiting" and reason in commands[-1].reason


def test_a_goal_that_is_not_on_the_map_ends_the_drive_to_the_last(fork):
    driver = Driver.open(fork.map)
    with simulated(fork.worlds[0], seed=3) as other_town:
        elsewhere = other_town.image()
    with simulated(fork.worlds[0]) as world:
        for goal, cause in (
            (elsewhere, "shows no taught place"),
            ("frist end", "first end"),
            ((500, 500), "from the nearest road"),
            ((math.nan, 0), "not a point"),
            ((10**400, 0), "not a point"),
            (7, "a goal is"),
            (np.array(7.0), "a goal is"),
            (np.zeros((2000, 3), np.uint8), "too narrow"),
        ):
            driver.send_to("first end")
            assert commands_over(0.5, driver, world)[-1].speed > 0
            with pytest.raises(InputError, match=cause):
                driver.send_to(goal)
            (command,) = commands_over(0.05, driver, world)
            assert command.speed == 0 and cause in command.reason


def test_a_covered_lens_stops_the_car_until_it_sees_again(fork):
    driver = Driver.open(fork.map, start="beginning")
    with simulated(fork.worlds[0]) as world:
        assert commands_over(1.5, driver, world)[-1].speed > 0
        blind = commands_over(1, driver, world, np.zeros_like)
        assert {(command.speed, command.state) for command in blind} == {(0, "lost")}
        assert commands_over(1, driver, world)[-1].speed > 0


def test_another_resolution_drives_too(fork):
    with simulated(fork.worlds[0], width=640, height=480) as world:
        commands = commands_over(3, Driver.open(fork.map), world)
        assert commands[-1].state == "driving"
        assert np.hypot(*(fork.paths[0][20:, :2] - world.truth[:2]).T).min() < 0.06


@pytest.mark.parametrize("image", [None, np.zeros((48, 64, 3)), np.zeros((0, 0, 3), np.uint8)])
def test_what_is_no_image_is_refused(fork, image):
    with pytest.raises(InputError, match="uint8 array"):
        Driver.open(fork.map).step(image, 0.0)


def test_a_map_that_cannot_be_driven_so_is_refused(fork, campus):
    with pytest.raises(InputError, match=r"day\.dbvmap: .*pictures alone"):
        Driver.open(campus)
    with pytest.raises(InputError, match="not a loop"):
        Driver.open(fork.map, laps=2)


def test_driving_imports_neither_ros_nor_torch(fork):
    program = (
        "import sys, numpy; from drive_by_vision import Driver;"
        "Driver.open(sys.argv[1]).step(numpy.zeros((48, 64, 3), 'uint8'), 0.0);"
        "print({'rclpy', 'torch', 'panda3d'} & set(sys.modules))"
    )
    said = subprocess.check_output([sys.executable, "-c", program, fork.map], text=True)
    assert said.strip() == "set()"
