import numpy as np
import pytest
from forked_town import CONFIG

from drive_by_vision import InputError
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.geometry import Pose
from drive_by_vision.sim import Expert, Simulation


def world(**sim):
    changes = {f"sim.{name}": value for name, value in sim.items()}
    return Simulation(with_values(load_settings(CONFIG), changes))


def test_the_expert_follows_and_waits_and_touches_nothing():
    waited = 0
    for seed in range(6):
        simulation = world(seed=seed, traffic="moving")
        for controls in Expert(simulation):
            simulation.step(*controls)
            assert not simulation.traffic.touches(simulation.truth)
            waited += simulation.traffic.gap < 0.6 and not simulation.measured_speed
    assert waited > 20


def test_cars_are_seen_and_the_kerb_has_some_to_hit():
    pictures = []
    for traffic in ("parked", "blocked"):
        simulation = world(seed=5, traffic=traffic, duration=3)
        pictures.append(simulation.image().astype(int))
        simulation.close()
    assert (np.abs(pictures[1] - pictures[0]).max(axis=2) > 30).sum() > 10
    simulation = world(seed=5, traffic="parked")
    beside = [Pose(*row).then(Pose(0, -0.2)) for row in simulation.route[::8]]
    assert any(map(simulation.traffic.touches, beside))


def test_traffic_that_cannot_be_is_refused(dbv, tmp_path):
    with pytest.raises(InputError, match="needs a town"):
        world(world="track_o", traffic="moving")
    assert "blocked road" in dbv.refusal("sim", tmp_path / "drive", "--traffic", "blocked")
    assert not (tmp_path / "drive").exists()
