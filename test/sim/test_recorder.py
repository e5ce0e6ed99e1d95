import json

import numpy as np
import pytest

from drive_by_vision.cli import main
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.geometry import Pose, poses_seen_from
from drive_by_vision.sim import expert_path, record_drive

SHORT = {"world": "track_o", "rate": 10, "width": 64, "height": 48}


def test_a_drive_holds_pictures_and_commands_but_no_truth(sim_settings, tmp_path):
    settings, shares = sim_settings(**SHORT), []
    path = record_drive(settings, tmp_path, progress=shares.append)
    header, *rows = (tmp_path / "frames.csv").read_text().splitlines()
    assert header == "file,time,speed,steering"
    names = [row.split(",")[0] for row in rows]
    assert sorted(file.name for file in tmp_path.iterdir()) == [*names, "frames.csv"]
    assert len(names) == len(path) == len(shares)
    assert shares[0] < 0.01 < 0.99 < shares[-1]
    assert np.array_equal(path, expert_path(settings))


def test_dbv_sim_writes_drifting_odometry_and_keeps_the_truth_apart(tmp_path, capsys):
    flags = [f"--{name}={value}" for name, value in SHORT.items()]
    drive, truth = tmp_path / "drive", tmp_path / "truth.csv"
    assert main(["sim", str(drive), *flags, "--odometry", f"--truth={truth}", "--json"]) == 0
    assert load_settings(json.loads(capsys.readouterr().out)["config"]).camera.height == 0.16
    odometry = np.loadtxt(drive / "frames.csv", delimiter=",", skiprows=1, usecols=(4, 5))
    poses = np.loadtxt(truth, delimiter=",", skiprows=1)[:, 1:]
    drift = np.linalg.norm(poses_seen_from(poses, Pose(*poses[0]))[:, :2] - odometry, axis=1)
    assert 0.01 < drift.max() < 0.6


def test_dbv_sim_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "frames.csv").write_text("mine")
    new = tmp_path / "new"
    for words, cause in [
        ([tmp_path], "already there"),
        ([new, "--truth", tmp_path / "frames.csv"], "already there"),
        ([new, "--truth", new / "truth.csv"], "outside the drive"),
        ([new, "--size", 99], "sim.size must be from"),
    ]:
        assert main(["sim", *map(str, words)]) == 2
        assert cause in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_an_interrupted_recording_leaves_nothing(sim_settings, tmp_path):
    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        record_drive(sim_settings(**SHORT), tmp_path / "drive", progress=interrupt)
    assert list(tmp_path.iterdir()) == []
