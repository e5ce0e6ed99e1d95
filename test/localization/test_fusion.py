"""GPS and vision on a made-up circle, with the faults of each."""

import math
from types import SimpleNamespace

import numpy as np
from learned_street import CONFIG

from drive_by_vision.core.config import load_settings
from drive_by_vision.core.geometry import Pose, arc
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.gps.fusion import GpsFusion
from drive_by_vision.recordings.track import degrees_at
from drive_by_vision.sim.sensors import ORIGIN, Gps

TIMES = np.arange(400) / 5


def fused(vision_shift=lambda time: 0.0, gps_shift=lambda time: 0.0):
    """Each shift is metres of error at a time, or None for no answer. Misses count from 2 s on."""
    fusion = GpsFusion(
        SimpleNamespace(annotations=SimpleNamespace(origin=ORIGIN)), load_settings(CONFIG)
    )
    gps, random, fixes, misses, areas = Gps(3.0, [1]), np.random.default_rng(2), [], [], []
    for time in TIMES.tolist():
        true = arc(8 * time, 8 * time / 150)
        if (shift := gps_shift(time)) is not None:
            fusion.receive(*gps.read(true._replace(x=true.x + shift), 0.2), time, None)
        areas.append(fusion.area(time))
        fix = Fix(time, "lost")
        if (shift := vision_shift(time)) is not None:
            seen = Pose(*(random.normal(true, (1.2, 1.2, 0.03)) + np.array([shift, 0, 0])))
            fix = Fix(time, "tracking", pose=seen, source="vision", deviation=(1.3, 1.3, 0.05))
        fixes.append(fusion.fused(fix, None))
        misses.append(math.dist(fixes[-1].pose[:2], true[:2]) if fixes[-1].source else math.nan)
    return fixes, np.array(misses[10:]), areas


def test_vision_bridges_an_outage_and_rejects_jumps():
    fixes, misses, _ = fused(gps_shift=lambda t: None if 10 < t < 40 else 30.0 * (50 < t < 60))
    assert misses.max() < 3.5 and misses.mean() < 1.1
    assert [fixes[5 * time].source for time in (5, 30, 55, 70)] == [
        "vision+gps",
        "vision",
        "vision",
        "vision+gps",
    ]


def test_gps_bridges_unknown_ground_but_the_car_stays_lost():
    fixes, misses, _ = fused(vision_shift=lambda t: None if t < 10 or 30 < t < 60 else 0.0)
    assert misses.max() < 12 and misses[-50:].mean() < 1.2
    assert (fixes[250].source, fixes[250].state) == ("gps", "lost")


def test_a_wild_dot_moves_nothing_and_gps_says_where_to_search():
    _, misses, areas = fused(vision_shift=lambda t: 200.0 * (20 <= t < 20.5))
    assert misses.max() < 3.5
    assert areas[0].holds(np.zeros(3)) and not areas[0].holds(np.array([80, 0, 0]))


def test_a_far_jump_narrows_the_search_only_once_it_has_lasted():
    _, _, areas = fused(gps_shift=lambda t: None if 10 < t < 20 else 200.0 * (t >= 20))
    assert not any(areas[5 * 13 : 5 * 25]) and areas[5 * 27]  # also straight after an outage


def test_with_neither_there_is_soon_no_answer():
    def silent(time):
        return None if time > 20 else 0.0

    fixes, _, _ = fused(silent, silent)
    assert fixes[5 * 24].source == "reckoning" and not fixes[5 * 26].source


def test_what_is_no_fix_is_passed_over():
    fusion = GpsFusion(
        SimpleNamespace(annotations=SimpleNamespace(origin=ORIGIN)), load_settings(CONFIG)
    )
    for lat, lon in ((math.nan, 1.0), (0.0, 0.0), (91.0, 5.0), (1.0, math.inf)):
        fusion.receive(lat, lon, 0.0, None)
        assert fusion.area(0.0) is None
    fusion.receive(*degrees_at(ORIGIN, np.array([[40.0, 0.0]]))[0], 0.0, math.nan)
    assert round(fusion.area(0.0).x) == 40
