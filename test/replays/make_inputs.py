"""Makes the replays' inputs: simulated drives in the stored map's town, and two small models.

No test imports this, so it alone may use private modules.
"""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
import onnx
import torch
from replays.cases import (
    CARRIED,
    CONFIG,
    COVERED,
    FOLLOWER,
    FROZEN,
    INPUTS,
    MAP,
    REGRESSION,
    REPLAYS,
    portable_opencv,
    write_rows,
)

from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.maps import open_map
from drive_by_vision.maps.compatibility import trained_for
from drive_by_vision.maps.tables import decode_picture
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import Expert, Simulation
from drive_by_vision.sim.sensors import Gps
from drive_by_vision.training.pilots.follower import train_follower
from drive_by_vision.training.pilots.steering_dataset import read_steering_dataset
from drive_by_vision.training.recipe import Recipe
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.model_file import save_model

LEFT_TURN, RIGHT_TURN = 767, 250  # routes that begin on the map's first street
NO_STOP, ONE_STOP = 1, 2  # layouts of signs
TOWN = {"seed": 42, "route": LEFT_TURN, "duration": 4, "signs": NO_STOP}
CAMERA = {"width": 192, "height": 144, "rate": 10}
JPEG = [cv2.IMWRITE_JPEG_QUALITY, 70, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
GPS_NOISE = 0.1  # m


@portable_opencv()
def make_inputs():
    for name, frames, world in (
        ("pilot_path", 56, {"trial": 1}),
        ("pilot_replay", 40, {"trial": 2}),
        ("pilot_navis", 42, {"trial": 3, "weather": "overcast"}),
        ("pilot_local_path", 42, {"trial": 4, "weather": "sunset"}),
        ("pilot_command", 42, {"trial": 5, "weather": "wet"}),
        ("stop_sign", 70, {"trial": 6, "signs": ONE_STOP, "width": 256, "height": 192}),
        ("camera_faults", 58, {"trial": 7}),
        ("kidnap", 60, {"trial": 9}),
    ):
        record(REPLAYS[name].drive, frames, world, REPLAYS[name].open())
    record("right", 50, {"trial": 8, "route": RIGHT_TURN, "weather": "overcast"})
    with tempfile.TemporaryDirectory() as scratch:  # training leaves plots beside a model
        for train, path in ((fit_regression, REGRESSION), (fit_follower, FOLLOWER)):
            train(Path(scratch, path.name))
            shutil.copy(Path(scratch, path.name), path)


def record(name, frames, world, driver=None):
    """The driver steers by the stored pictures, or without one the simulator's expert steers."""
    folder, rows = INPUTS / name, []
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    chosen = {f"sim.{key}": value for key, value in (TOWN | CAMERA | world).items()}
    gps = Gps(GPS_NOISE, [world["trial"]])
    with closing(Simulation(with_values(load_settings(CONFIG), chosen))) as simulation:
        expert = iter(Expert(simulation))
        for number in range(frames):
            if name == "kidnap" and number == CARRIED.start:
                simulation.pick_up()
            elif name == "kidnap" and number == CARRIED.stop:
                simulation.put_down(0.2)
            if not (name == "camera_faults" and number in FROZEN):
                file, image = folder / f"{number:03d}.jpg", simulation.image()
                is_covered = name == "camera_faults" and number in COVERED
                cv2.imwrite(str(file), np.zeros_like(image) if is_covered else image, JPEG)
            time = round(simulation.time, 2)
            if driver:
                command = driver.step(cv2.imread(str(file)), time)
                speed, steering = command.speed, command.steering
            else:
                speed, steering = next(expert)
            lat, lon = gps.read(simulation.truth, simulation.period)
            rows.append(
                {
                    "file": file.name,
                    "time": f"{time:.2f}",
                    "speed": f"{speed:.5f}",
                    "steering": f"{steering:.5f}",
                    "encoder": f"{simulation.measured_speed:.5f}",
                    "lat": f"{lat:.8f}",
                    "lon": f"{lon:.8f}",
                }
            )
            simulation.step(speed, steering)
    write_rows(folder / "frames.csv", rows)


class LinearPose(torch.nn.Module):
    """Ridge regression from pooled features to a pose, as a PoseNet is too large to store."""

    def __init__(self, features, poses):
        super().__init__()
        pooled = self.pooled(features)
        centred = (pooled - pooled.mean(0)).double()
        gram = centred @ centred.T
        ridge = 0.01 * gram.diagonal().mean() * torch.eye(len(gram))
        weights = (centred.T @ torch.linalg.solve(gram + ridge, poses - poses.mean(0))).float()
        self.register_buffer("weights", weights)
        self.register_buffer("offset", poses.mean(0).float() - pooled.mean(0) @ weights)

    @staticmethod
    def pooled(features):
        return torch.nn.functional.avg_pool2d(features.permute(0, 3, 1, 2), 2).flatten(1)

    def forward(self, features):
        return (self.pooled(features) @ self.weights + self.offset,)


def fit_regression(path):
    keyframe_map = open_map(MAP).keyframe_map
    keyframes = keyframe_map.keyframes
    features = np.array([backbone_features(decode_picture(one)) for one in keyframes.pictures])
    poses = np.array([keyframes.own_pose(row) for row in range(len(keyframes))])
    poses[poses[:, 2] > np.pi / 2, 2] -= 2 * np.pi  # no street of the map heads north
    header = {
        "kind": "regression",
        "training": {},
        **trained_for(keyframe_map, MAP, keyframe_map.rig),
    }
    network = LinearPose(torch.tensor(features), torch.tensor(poses))
    sample = (torch.tensor(features[:1]),)
    torch.onnx.export(network, sample, path, input_names=["features"], dynamo=False)
    save_model(onnx.load(path), header, path)


def fit_follower(path):
    """`dbv train command` makes this network only from a tub."""
    settings = load_settings(CONFIG)
    drives = [open_drive(INPUTS / name, settings) for name in ("left", "right")]
    train_follower(read_steering_dataset(drives, settings), Recipe(weather=False, steps=200), path)
