import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import path_lengths, wrap
from drive_by_vision.sim import Expert, Simulation, car_settings, expert_path


def distances_to(route, path):
    return np.linalg.norm(path[:, None, :2] - route[None, :, :2], axis=2).min(axis=1)


@pytest.mark.parametrize("car", ["small", "full"])
def test_config_files_hold_the_nominal_car(car):
    settings = load_settings(Path(__file__).parents[2] / "config" / f"sim_{car}.yaml")
    assert settings.sim.car == car
    assert settings == car_settings(settings)


def test_the_car_lags_and_each_trial_has_its_own_trim_and_gain(sim_settings):
    trims, gains = [], []
    for trial in range(12):
        simulation = Simulation(sim_settings(trial=trial))
        simulation.step(1.0, 0.0)
        assert 0.1 < simulation.measured_speed < 0.35
        poses = []
        for _ in range(200):
            simulation.step(1.0, 0.0)
            poses.append(simulation.truth)
        steady = np.array(poses[40:])
        distance = path_lengths(steady)[-1]
        gains.append(distance / (159 * simulation.period))
        trims.append(0.26 * sum(map(wrap, np.diff(steady[:, 2]))) / distance)
    assert 0.02 < np.ptp(trims) < 0.06
    assert 0.9 < min(gains) < 0.98 < 1.02 < max(gains) < 1.1


def test_positive_steering_turns_left_and_negative_speed_backs_up(sim_settings):
    simulation = Simulation(sim_settings())
    start = simulation.truth
    for _ in range(10):
        simulation.step(-0.5, 0.3)
    moved = simulation.truth.seen_from(start)
    assert moved.x < -0.1
    assert moved.y > 0 > moved.yaw


@pytest.mark.parametrize(
    "values",
    [
        {"route": 3},
        {"car": "full", "seed": 4, "route": 6},
        {"world": "track_o", "rate": 10},
        {"world": "track_p", "laps": 2},
    ],
)
def test_the_expert_keeps_to_the_lane_and_stops_at_the_end(sim_settings, values):
    settings = sim_settings(**values)
    simulation, path = Simulation(settings), expert_path(settings)
    assert distances_to(simulation.route, path).max() < 0.2 * simulation.lane_width
    assert path_lengths(path)[-1] == pytest.approx(path_lengths(simulation.route)[-1], rel=0.02)
    assert math.dist(path[-1, :2], simulation.route[-1, :2]) < settings.vehicle.wheelbase / 2
    assert (path[0] == path[3]).all()
    assert (path[-1] == path[-3]).all()


def test_mistakes_are_a_pause_and_a_swerve_with_backing_up(sim_settings):
    simulation = Simulation(sim_settings())
    signs, path = [], []
    for speed, steering in Expert(simulation, mistakes=True):
        simulation.step(speed, steering)
        path.append(simulation.truth)
        if signs[-1:] != [np.sign(speed)]:
            signs.append(np.sign(speed))
    assert signs == [0, 1, 0, 1, 0, -1, 0, 1, 0]
    errors = distances_to(simulation.route, np.array(path)) / simulation.lane_width
    assert errors.max() > 0.35
    assert errors[-100:].max() < 0.15


def test_a_carried_car_goes_nowhere_until_it_is_put_down(sim_settings):
    simulation = Simulation(sim_settings(start_share=0.25))
    start, route = simulation.truth, simulation.route
    assert math.dist(start[:2], route[len(route) // 4, :2]) < 0.12
    simulation.pick_up()
    simulation.step(1.0, 0.0)
    assert simulation.truth == start
    assert simulation.measured_speed > 0
    simulation.put_down(1.0)
    assert math.dist(simulation.truth[:2], route[-1, :2]) < 0.12


def test_what_cannot_be_simulated_is_refused(sim_settings):
    small = sim_settings()
    with pytest.raises(InputError, match="only the small car"):
        Simulation(sim_settings(world="track_o", car="full"))
    with pytest.raises(InputError, match=r"sim_full\.yaml"):
        Simulation(replace(small, sim=replace(small.sim, car="full")))
    with pytest.raises(InputError, match="only a level floor"):
        Simulation(sim_settings(floor="shiny", slope=0.1))
    with pytest.raises(InputError, match="pinhole"):
        Simulation(sim_settings(exposure=0.02)).things()
    with pytest.raises(InputError, match="finite"):
        Simulation(small).step(math.nan, 0.0)
