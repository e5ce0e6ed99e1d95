import math
from types import SimpleNamespace

import numpy as np
import pytest

from drive_by_vision.core.geometry import arc
from drive_by_vision.maps.tables import Links
from drive_by_vision.recordings.track import degrees_at
from drive_by_vision.teach.pose_graph import solve_poses

COUNT, RADIUS, ORIGIN = 200, 50.0, (51.0, -0.5)
ANGLES = np.arange(COUNT) * math.tau / COUNT
CIRCLE = RADIUS * np.column_stack([np.sin(ANGLES), 1 - np.cos(ANGLES)])


def ring(turn_gain, length_gain, lat_lon):
    places = np.arange(COUNT)
    step = arc(length_gain * RADIUS * ANGLES[1], turn_gain * ANGLES[1])
    links = Links(places, np.roll(places, -1), np.tile(step, (COUNT, 1)), np.ones(COUNT))
    keyframes = SimpleNamespace(
        place=places,
        pose=np.zeros((COUNT, 3)),
        offset=np.zeros((COUNT, 3)),
        duration=np.ones(COUNT),
        lat_lon=lat_lon,
    )
    return keyframes, links


def test_a_loop_closes_though_its_turns_were_measured_short():
    poses = solve_poses(*ring(0.9, 1.0, np.full((COUNT, 2), np.nan)), 2.6, None)
    assert poses[:, :2] == pytest.approx(CIRCLE, abs=0.2)


def test_gps_turns_and_scales_the_map_and_its_outliers_do_not():
    true = CIRCLE @ np.array([[0.0, 1.0], [-1.0, 0.0]]) + (30, -10)
    fixes = true + np.random.default_rng(0).normal(0, 3, true.shape)
    fixes[40:50] += 300
    fixes[100:130] = np.nan
    poses = solve_poses(*ring(1.05, 1.08, degrees_at(ORIGIN, fixes)), 2.6, ORIGIN)
    assert np.hypot(*(poses[:, :2] - true).T).max() < 1.2


def test_a_wrong_link_does_not_shrink_the_map():
    keyframes, links = ring(1.0, 1.0, degrees_at(ORIGIN, CIRCLE))
    shortcuts = np.arange(0, COUNT - 20, 10)
    step = arc(10 * RADIUS * ANGLES[1], 10 * ANGLES[1])
    steps = step + np.outer((-1) ** np.arange(len(shortcuts)), (2.0, 0, 0))
    links = Links(
        np.append(links.source, shortcuts),
        np.append(links.target, shortcuts + 10),
        np.vstack([links.step, steps]),
        np.ones(COUNT + len(shortcuts)),
    )
    poses = solve_poses(keyframes, links, 2.6, ORIGIN)
    assert np.hypot(*(poses[:, :2] - (0, RADIUS)).T).mean() == pytest.approx(RADIUS, abs=0.3)
