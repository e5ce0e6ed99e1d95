import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drive_by_vision.core.actuators import Actuators
from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import timed_arc
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix, Trajectory
from drive_by_vision.pipeline.controller_stage import ControllerStage

ENGAGED = with_values(Settings(), {"ros.engage": True})
CAR, PERIOD = Settings().vehicle, 0.05


def commands_for(arcs, aside=0.0):
    controller, commands = ControllerStage(ENGAGED), []
    for step, (speed, curvature) in enumerate(arcs):
        poses, times = timed_arc(speed, curvature, 1.0)
        poses[:, 1] += aside
        commands.append(controller.step(Trajectory(step * PERIOD, poses=poses, times=times)))
    return controller, commands


def test_it_settles_on_the_speed_and_steering_of_an_arc():
    last = commands_for([(1.0, 0.8)] * 30)[1][-1]
    assert (last.speed, last.steering) == pytest.approx((1, math.atan(0.8 * 0.26)), abs=0.01)


def test_it_steers_towards_a_path_beside_it_and_stops_for_one_far_off():
    assert commands_for([(1.0, 0.0)] * 10, aside=0.1)[1][-1].steering > 0.05
    last = commands_for([(1.0, 0.0)] * 10, aside=0.5)[1][-1]
    assert (last.speed, last.state) == (0, "lost")


def test_it_slows_at_full_lock():
    assert commands_for([(1.0, 3.0)] * 20)[1][-1].speed == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(("scale", "true_speed"), [(1.5, 1.0), (0.7, 1.0), (0.4, 0.62)])
def test_it_holds_the_speed_as_the_battery_sags_but_never_pushes_hard(scale, true_speed):
    controller = ControllerStage(ENGAGED)
    controller.on_fix(Fix(0.0, "tracking", speed_scale=scale))
    for step in range(20):
        last = controller.step(
            Trajectory(step * PERIOD, "driving", None, *timed_arc(1.0, 0.0, 1.0))
        )
    assert scale * last.speed == pytest.approx(true_speed, abs=0.02)


def test_it_slows_while_it_is_well_beside_the_path():
    speeds = [commands_for([(1.0, 0.0)] * 20, aside)[1][-1].speed for aside in (0.03, 0.2)]
    assert speeds == pytest.approx([1.0, 0.5], abs=0.02)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.floats(0.01, 50), st.floats(-20, 20)), min_size=2, max_size=40))
def test_no_trajectory_gets_past_the_bounds(arcs):
    rows = np.array([(0, 0), *((one.speed, one.steering) for one in commands_for(arcs)[1])])
    assert (np.abs(rows) <= (CAR.max_speed, CAR.max_steering)).all()
    assert np.diff(rows[:, 0]).max() <= CAR.max_acceleration * PERIOD + 1e-9
    assert np.abs(np.diff(rows[:, 1])).max() <= CAR.max_steering_rate * PERIOD + 1e-9


def test_a_stale_or_broken_trajectory_stops_the_car_at_once():
    controller, commands = commands_for([(1.0, 0.0)] * 20)
    assert commands[-1].speed > 0.9
    stale = controller.tick(commands[-1].time + 0.25)
    assert stale.speed == 0 and "stale" in stale.reason
    broken = commands_for([(1.0, 0.0)] * 20 + [(1.0, math.nan)])[1][-1]
    assert broken.speed == 0 and "not finite" in broken.reason


def test_images_whose_time_stands_still_stop_the_car():
    controller, commands = commands_for([(1.0, 0.0)] * 20)
    now, speeds = commands[-1].time, []
    for _ in range(4):
        trajectory = Trajectory(now, "driving", None, *timed_arc(1.0, 0.0, 1.0))
        speeds.append(controller.step(trajectory).speed)
    assert min(speeds[:2]) > 0.9 and speeds[2:] == [0, 0]


def steering_beside_a_path(speed, aside, fix):
    controller = ControllerStage(ENGAGED)
    controller.on_fix(fix)
    for step in range(40):
        poses, times = timed_arc(speed, 0.0, 1.0)
        poses[:, 1] += aside * (step >= 39)  # later on the car would have slowed
        command = controller.step(Trajectory(step * PERIOD, poses=poses, times=times))
    return command.steering


def test_it_steers_firmly_only_by_a_measured_pose_and_never_swerves():
    measured = Fix(0.0, "tracking", confidence=1.0, lateral_error=0.0)
    rough = Fix(0.0, "tracking", confidence=0.6, lateral_error=0.0)
    assert (
        steering_beside_a_path(1, 0.01, measured) > 2 * steering_beside_a_path(1, 0.01, rough) > 0
    )
    sideways = 2.0**2 * math.tan(steering_beside_a_path(2, 0.3, measured)) / CAR.wheelbase
    assert 0 < sideways <= 1.51 * CAR.max_acceleration


@pytest.mark.parametrize("curvature", [0.6, -0.6])
def test_a_calibrated_car_is_told_what_makes_it_follow_the_arc(curvature):
    flaws = {"speed_gain": 2, "steering_gain_left": 0.8, "steering_gain_right": 0.6}
    flaws |= {"steering_trim": 0.03, "steering_play": 0.04}
    worn = with_values(ENGAGED, {f"vehicle.{name}": value for name, value in flaws.items()})
    controller, wheels = ControllerStage(worn), Actuators(worn.vehicle)
    for step in range(40):
        poses, times = timed_arc(1.0, curvature, 1.0)
        command = controller.step(Trajectory(step * PERIOD, poses=poses, times=times))
        wheels.command(command.speed, command.steering)
        wheels.advance(PERIOD)
    assert command.speed == pytest.approx(0.5, abs=0.01)
    assert (wheels.speed, wheels.steering) == pytest.approx(
        (1, math.atan(curvature * 0.26)), abs=0.02
    )
