"""A car that is not quite the taught one, closed loop."""

import cv2
import numpy as np
import pytest
from forked_town import commands_over, simulated, world_of

from drive_by_vision import Driver
from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.evaluation.report.page import sideways_errors
from drive_by_vision.maps import open_map
from drive_by_vision.maps.tables import encode_picture


def drive(fork, world, step):
    """For six seconds. Gives the true poses."""
    driver, poses = Driver.open(fork.map, start="beginning"), []
    with simulated(world) as simulation:
        for _ in range(120):
            poses.append(simulation.truth)
            simulation.step(*step(driver, simulation))
    assert np.abs(sideways_errors(fork.paths[0], np.array(poses[60:]))).max() < 0.03
    return np.array(poses)


@pytest.mark.parametrize("factor", [-1, 3.6, 100, 0])
def test_an_encoder_that_the_pictures_contradict_is_ignored(fork, factor, caplog):
    def step(driver, world):
        command = driver.step(world.image(), world.time, factor * world.measured_speed)
        return command.speed, command.steering

    assert path_lengths(drive(fork, fork.worlds[0], step))[-1] > 4
    assert "the encoder's speed is" in caplog.text


@pytest.mark.parametrize("has_encoder", [False, True])
def test_the_taught_speed_is_held_on_a_flat_battery(fork, has_encoder, caplog):
    def step(driver, world):
        command = driver.step(
            world.image(), world.time, world.measured_speed if has_encoder else None
        )
        return 0.7 * command.speed, command.steering

    poses = drive(fork, fork.worlds[0], step)
    taught = fork.paths[0][np.hypot(*(fork.paths[0] - poses[-20])[:, :2].T).argmin() :][:20]
    assert path_lengths(poses[-20:])[-1] == pytest.approx(path_lengths(taught)[-1], rel=0.12)
    assert not caplog.text


def test_a_wider_lens_is_noticed_and_made_up_for(fork, caplog):
    def step(driver, world):
        command = driver.step(world.image(), world.time)
        return command.speed, command.steering

    poses = drive(fork, with_values(fork.worlds[0], {"camera.hfov": 1.7}), step)
    assert path_lengths(poses)[-1] > 4
    said = float(caplog.text.rpartition("seems to be ")[2].split()[0])
    assert said == pytest.approx(1.7, abs=0.1)


def test_a_view_that_is_recognised_but_never_aligns_stops_the_car(fork):
    taught = open_map(fork.map).keyframe_map
    noise = np.random.default_rng(0).integers(256, size=(160, 224), dtype=np.uint8)
    size = taught.rig.view.width, taught.rig.view.height
    taught.keyframes.pictures = [encode_picture(cv2.resize(noise, size))] * len(taught.keyframes)
    driver = Driver(
        taught, with_values(fork.settings, {"start": "beginning", "guard.camera": False})
    )
    with simulated(world_of(fork.worlds[0])) as world:
        commands = commands_over(7, driver, world)
    assert (commands[-1].code, commands[-1].speed) == ("not_aligned", 0)
    assert 2 < sum(command.speed for command in commands) * 0.05 < 4
