"""Data-parallel training under `torchrun`. Without it, the team is this process.

Every process draws the whole batch, passes its own rows through the network, and gets the others'
outputs. So a loss may compare rows or count them, as it could not under DistributedDataParallel.
"""

from __future__ import annotations

import atexit
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import chain
from typing import Any, TypeVar, cast

import torch
from torch import Tensor, distributed, nn
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from drive_by_vision.core.errors import InputError
from drive_by_vision.parallel.processes import cores
from drive_by_vision.parallel.torchrun import place

Result = TypeVar("Result")

_ROUND = 16  # tasks for each thread
Outputs = TypeVar("Outputs", bound=Tensor | tuple[Tensor, ...])


def own_rows(count: int) -> slice:
    rank, size, *_ = place()
    return slice(count * rank // size, count * (rank + 1) // size)


def add_up(values: Tensor) -> Tensor:
    """In place. Every process gets the same sum."""
    _together(distributed.all_reduce, values)
    return values


def from_each(task: Callable[[], Result]) -> list[Result]:
    """By rank. Bad input that one process meets stops them all, so that the leader can say it."""
    if place().size == 1:
        return [task()]
    own: Result | InputError
    try:
        own = task()
    except InputError as error:
        own = error
    results: list[Any] = [None] * place().size
    _together(distributed.all_gather_object, results, own)
    for result in results:
        if isinstance(result, InputError):
            raise result
    return results


def in_rounds(task: Callable[[int], Result], count: int) -> Iterator[Result]:
    """The task's result for each number, in order and in every process.

    OpenCV and ONNX Runtime let go of the interpreter, so threads use every core.
    """
    threads = max(cores() // place().local_size, 1)
    # Short, so that an interrupt does not wait for all the rest, and alike on every computer.
    step = _ROUND * sum(from_each(lambda: threads))
    with ThreadPoolExecutor(threads) as pool:

        def own_part(numbers: range) -> Callable[[], list[Result]]:
            return lambda: list(pool.map(task, numbers[own_rows(len(numbers))]))

        for first in range(0, count, step):
            yield from chain(*from_each(own_part(range(count)[first : first + step])))


def _together(collective: Callable[..., object], *arguments: Any) -> None:
    try:
        _join()
        collective(*arguments)
    except RuntimeError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"another process of this training was lost: {cause}") from error


@cache
def _join() -> None:
    if place().local_size == place().size and sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")  # else it listens on the network
    distributed.init_process_group("gloo")
    atexit.register(distributed.destroy_process_group)


def by_rows(layers: Callable[..., Outputs], *inputs: Tensor) -> Outputs:
    """`layers(*inputs)`, where each input and output has a row for each example."""
    count, size = len(inputs[0]), place().size
    # Validation has no gradients, and is left to the leader.
    if size == 1 or count < size or not torch.is_grad_enabled():
        return layers(*inputs)
    rows = own_rows(count)
    with _AsOneBatch(rows, count):
        outputs = layers(*(one[rows] for one in inputs))

    def whole(part: Tensor) -> Tensor:
        padding = (0, 0) * (part.ndim - 1) + (rows.start, count - rows.stop)
        return _total(functional.pad(part.float(), padding)).to(part.dtype)

    return cast(
        Outputs, whole(outputs) if isinstance(outputs, Tensor) else tuple(map(whole, outputs))
    )


def average_gradients(network: nn.Module) -> None:
    """Inside `by_rows` each process has its rows' gradient from the losses of all; outside it,
    the whole gradient once. Either way the mean is the whole."""
    if place().size == 1:
        return
    gradients = [one.grad for one in network.parameters() if one.grad is not None]
    means = add_up(torch.cat([one.flatten() for one in gradients])) / place().size
    sizes = [one.numel() for one in gradients]
    for gradient, mean in zip(gradients, torch.split(means, sizes), strict=True):
        gradient.copy_(mean.view(gradient.shape))


class _Total(torch.autograd.Function):
    @staticmethod
    def forward(_: Any, values: Tensor) -> Tensor:
        return add_up(values.clone(memory_format=torch.contiguous_format))

    @staticmethod
    def backward(_: Any, gradients: Tensor) -> Tensor:
        return add_up(gradients.clone(memory_format=torch.contiguous_format))


_total: Callable[[Tensor], Tensor] = _Total.apply


class _AsOneBatch(TorchFunctionMode):
    """Stands in for the two layers that depend on other rows. SyncBatchNorm needs a GPU."""

    def __init__(self, rows: slice, count: int) -> None:
        self._rows, self._count = rows, count

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        options = kwargs or {}
        if func is functional.dropout and options["training"]:
            whole = args[0].new_ones(self._count, *args[0].shape[1:])
            return args[0] * func(whole, **options)[self._rows]
        if func is functional.batch_norm and options.pop("training"):
            return self._batch_norm(*args, **options)
        return func(*args, **options)

    def _batch_norm(
        self,
        values: Tensor,
        running_mean: Tensor,
        running_var: Tensor,
        *,
        weight: Tensor,
        bias: Tensor,
        momentum: float,
        eps: float,
    ) -> Tensor:
        channels = values.float().movedim(1, -1)
        axes, count = tuple(range(values.ndim - 1)), self._count * values[0, 0].numel()
        mean = _total(channels.sum(axes)) / count
        centred = channels - mean
        variance = _total(centred.square().sum(axes)) / count
        running_mean.lerp_(mean.detach(), momentum)
        running_var.lerp_(variance.detach() * count / (count - 1), momentum)
        scaled = torch.addcmul(bias, centred, weight * (variance + eps).rsqrt())
        return scaled.movedim(-1, 1).to(values.dtype)
