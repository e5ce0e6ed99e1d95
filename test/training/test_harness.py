import numpy as np
import pytest
import torch

from drive_by_vision import InputError
from drive_by_vision.training import harness
from drive_by_vision.training.export import export
from drive_by_vision.training.harness import Schedule, checkpoint_beside, fit, tensor
from drive_by_vision.training.reading import held_out


def trained(schedule, stop_after=None):
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Dropout(0.02), torch.nn.Linear(3, 1))
    steps = []

    def loss(random):
        if len(steps) == stop_after:
            raise KeyboardInterrupt
        steps.append(None)
        rows = tensor(random.normal(size=(32, 3)))
        return (network(rows)[:, 0] - rows.sum(1)).square().mean()

    return network[1].weight, fit(network, {"1": 0.1}, loss, None, schedule), len(steps)


def test_a_stopped_training_goes_on_to_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(harness, "CHECKPOINT_PERIOD", 0.0)
    weights, losses, _ = trained(Schedule(60))
    assert losses["training"][-1][1] < losses["training"][0][1] / 10
    schedule = Schedule(60, checkpoint=checkpoint_beside(tmp_path / "a.onnx", "recipe"))
    with pytest.raises(KeyboardInterrupt):
        trained(schedule, stop_after=45)
    resumed, all_losses, steps = trained(schedule)
    assert torch.equal(weights, resumed) and all_losses == losses and steps == 15
    assert not torch.equal(weights, trained(Schedule(60, seed=1))[0])
    assert schedule.checkpoint != checkpoint_beside(tmp_path / "a.onnx", "another recipe")

    schedule.checkpoint.write_bytes(schedule.checkpoint.read_bytes()[:100])
    with pytest.raises(InputError, match="damaged; remove it"):
        trained(schedule)


def test_a_network_that_onnx_gets_wrong_is_not_written(tmp_path):
    class Branching(torch.nn.Module):
        def forward(self, rows):
            return (rows + 1 if rows.sum() > 0 else rows - 1,)  # tracing follows one branch

    samples = [{"rows": np.ones(3)}, {"rows": -np.ones(3)}]
    with pytest.raises(InputError, match="differ by"):
        export(Branching(), samples, {"training": {}}, {}, tmp_path / "a.onnx")
    assert not list(tmp_path.iterdir())


def test_validation_takes_a_whole_drive_or_stretches_of_time():
    drives, times = np.repeat(np.arange(6), 500), np.tile(np.arange(500) / 5, 6)
    mask, words = held_out(drives, times)
    assert np.array_equal(mask, drives == 5) and words == "drive 5"

    mask, _ = held_out(drives, times, lambda mask: not mask[times < 40].any())
    stretches = np.count_nonzero(np.diff(mask, prepend=False, append=False)) // 2
    assert mask.any() and not mask[times < 40].any() and mask.sum() >= 100 * stretches

    mask, words = held_out(drives, times, lambda _: False)
    assert not mask.any() and words.startswith("none")
