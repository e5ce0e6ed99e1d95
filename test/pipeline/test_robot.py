"""The differential robot, closed loop: two turns on the spot."""

import math
from contextlib import closing

import numpy as np
import pytest

from drive_by_vision import Driver, InputError
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.evaluation.scorer import Scorer
from drive_by_vision.maps import open_map
from drive_by_vision.sim import Simulation, record_drive
from drive_by_vision.sim.cars import config_of


@pytest.mark.slow
def test_it_is_taught_from_yaw_rates_and_repeats_with_a_gyro(dbv, tmp_path, caplog):
    route = {"sim.seed": 11, "sim.route": 11, "sim.duration": 5, "sim.start_share": 0.55}
    world = with_values(load_settings(config_of("robot")), route)
    path = record_drive(world, tmp_path / "drive")
    config, taught = tmp_path / "robot.yaml", tmp_path / "robot.dbvmap"
    config.write_text("/**: {ros__parameters: {vehicle: {kind: differential, wheelbase: 0.2}}}")
    dbv("teach", tmp_path / "drive", "--map", taught, "--config", config)
    assert open_map(taught).car.camera.height == pytest.approx(0.15, rel=0.15)

    with pytest.raises(InputError, match="taught by a differential robot"):
        Driver.open(taught, config=config_of("small"))

    driver, spun = Driver.open(taught, start="beginning"), 0.0
    with closing(
        Simulation(with_values(world, {"sim.trial": 1, "sim.weather": "overcast"}))
    ) as sim:
        scorer, yaw = Scorer(path, sim.lane_width, 0.2, time_limit=60), sim.truth.yaw
        while True:
            gyro = math.remainder(sim.truth.yaw - yaw, math.tau) / sim.period * 1.03 + 0.02
            command, yaw = driver.step(sim.image(), sim.time, yaw_rate=gyro), sim.truth.yaw
            if scorer.update(sim.truth, command):
                break
            spun += abs(command.yaw_rate) * sim.period * (command.speed < 0.03)
            sim.step(command.speed, command.yaw_rate)
    assert scorer.score.outcome == "arrived" and scorer.score.rms_error < 0.015
    assert spun > 0.7 * np.pi and "gyro" not in caplog.text
