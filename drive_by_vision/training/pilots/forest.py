"""A fitted scikit-learn forest as a graph, which reads it out by medoid and by mean."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from drive_by_vision.core.arrays import Array

_HALF = 0.50013  # off the exact half, where rounding would decide between two samples


class Forest(nn.Module):
    """The nodes of all trees are in one table, in which a leaf leads to itself."""

    roots: Tensor
    tested: Tensor
    thresholds: Tensor
    branches: Tensor
    means: Tensor
    leaves: Tensor
    answers: Tensor
    shares: Tensor

    def __init__(self, fitted: Any, inputs: Array, answers: Array) -> None:
        super().__init__()
        trees = [one.tree_ for one in fitted.estimators_]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        self._depth, self._size = max(tree.max_depth for tree in trees), inputs.shape[1]
        branches = []
        for root, tree in zip(roots, trees, strict=True):
            both = np.column_stack([tree.children_left, tree.children_right])
            branches.append(root + np.where(both < 0, np.arange(len(both))[:, None], both))
        order, leaves = np.argsort(answers), fitted.apply(inputs) + roots
        sizes = np.bincount(leaves.ravel(), minlength=sum(map(len, branches)))
        tables = {
            "roots": roots,
            "tested": np.concatenate([tree.feature for tree in trees]).clip(min=-1),
            "thresholds": np.concatenate([tree.threshold for tree in trees]),
            "branches": np.vstack(branches).ravel(),
            "means": np.concatenate([tree.value.ravel() for tree in trees]).astype(np.float32),
            "leaves": leaves[order].astype(np.int32),
            "shares": 1 / sizes.clip(min=1),
            "answers": answers[order].astype(np.float32),
        }
        for name, table in tables.items():
            self.register_buffer(name, torch.tensor(table))

    def forward(self, gist: Tensor) -> tuple[Tensor, Tensor]:
        """The medoid and the mean, and how much each input was asked for."""
        nodes, tested = self.roots, []
        for _ in range(max(self._depth, 1)):
            tested.append(self.tested[nodes])
            goes_right = gist[tested[-1]].double() > self.thresholds[nodes]
            nodes = self.branches[2 * nodes + goes_right.long()]
        # In one dimension, the medoid of the samples in the leaves is their median. Each tree has
        # one vote, or a few large leaves of driving straight would outvote the rest.
        is_in = (self.leaves == nodes.int()).double()
        votes = (is_in @ self.shares[nodes]).cumsum(0)
        medoid = self.answers[(votes < votes[-1] * _HALF).long().sum()]
        tests = torch.stack(tested)
        shares = (tests >= 0).float()
        shares = shares / shares.sum(0).clamp(min=1) / len(nodes)
        activation = torch.zeros(self._size).scatter_add(
            0, tests.clamp(min=0).flatten(), shares.flatten()
        )
        return torch.stack([medoid, self.means[nodes].mean()]), activation
