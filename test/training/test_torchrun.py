"""Two real processes under torchrun against one."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from forked_town import CONFIG
from local_ray import free_port
from toy_training import trained

from drive_by_vision import cli
from drive_by_vision.training import harness
from drive_by_vision.vision.model_file import load_model

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]


def own_network():
    """torchrun's store listens on every interface, and asks the name server about its clients."""
    words = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    works = shutil.which("unshare") and not subprocess.run([*words, "true"]).returncode
    return words if works else []


def torchrun(*words):
    local = ["--master-addr=127.0.0.1", f"--master-port={free_port()}", "--nproc-per-node=2"]
    return subprocess.run(
        [*own_network(), sys.executable, "-m", "torch.distributed.run", *local, *map(str, words)],
        env=os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )


def test_batch_norm_dropout_and_resuming_give_the_weights_of_one_process(tmp_path):
    ran = torchrun(ROOT / "test/support/toy_training.py", tmp_path)
    assert ran.returncode == 0, ran.stderr
    alone = trained()
    ranks = [np.load(tmp_path / f"{rank}.npz") for rank in (0, 1)]
    assert [rank["rows"].tolist() for rank in ranks] == [[5] * 6, [6] * 6]  # the steps left
    for name in alone.keys() - {"rows"}:
        assert np.array_equal(ranks[0][name], ranks[1][name]), name
        assert np.allclose(ranks[0][name], alone[name], atol=1e-4), name
    assert [json.loads((tmp_path / f"{rank}.json").read_text()) for rank in (0, 1)] == [
        {"squares": [n * n for n in range(99)], "refusal": "98.jpg: is damaged"}
    ] * 2


def test_the_command_gives_one_result_and_the_model_of_one_process(fork, dbv, tmp_path):
    words = ["train", "siamese", "--map", fork.map, "--examples=64", "--steps=20"]
    alone = dbv(*words, "--out", tmp_path / "one.onnx")
    ran = torchrun("-m", "drive_by_vision", *words, "--out", tmp_path / "two.onnx", "--json")
    assert ran.returncode == 0, ran.stderr
    rounding = 5e-3 if harness._has_bfloat16() else 1e-4
    for loss in ("first_loss", "last_loss", "validation_loss"):
        assert json.loads(ran.stdout)[loss] == pytest.approx(alone[loss], abs=20 * rounding)
    one, two = (load_model(tmp_path / f"{name}.onnx").weights() for name in ("one", "two"))
    assert np.mean(np.concatenate([np.abs(one[n] - two[n]).ravel() for n in one])) < rounding
    assert sorted(file.name for file in tmp_path.glob("two*")) == ["two.loss.png", "two.onnx"]


def test_only_the_leader_speaks_or_trains_what_cannot_be_spread(dbv, tmp_path, monkeypatch, caplog):
    place = {"TORCHELASTIC_RUN_ID": "1", "WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "2"}
    for name, value in (place | {"RANK": "0", "LOCAL_RANK": "0"}).items():
        monkeypatch.setenv(name, value)
    words = [tmp_path / "absent", "--out", tmp_path / "a.onnx", "--config", CONFIG]
    assert "no such file" in dbv.refusal("train", "gist", *words)
    assert "train gist cannot be spread" in caplog.text
    monkeypatch.setenv("RANK", "1")
    assert cli.main(["train", "gist", *map(str, words)]) == 0
    # No torchrun ends this process here, so the fault counts as its own.
    monkeypatch.setattr(cli, "_LEADERS_TURN", 0.0)
    assert "no such file" in dbv.refusal("train", "command", *words)
