"""From a dataset to a model: the codebook as an ONNX graph, with the rules in its header."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import onnx
from onnx import TensorProto, helper, numpy_helper

from drive_by_vision.core.errors import InputError
from drive_by_vision.training.signs.dataset import Dataset
from drive_by_vision.training.signs.fitting import fit_sign
from drive_by_vision.training.signs.mining import (
    Codebook,
    Evidence,
    build_codebook,
    encode,
    mine_rules,
)
from drive_by_vision.training.signs.report import write_report
from drive_by_vision.vision.model_file import save_model


def train_signs(dataset: Dataset, path: Path, report: Path, seed: int) -> dict[str, Any]:
    codebook = build_codebook(dataset, seed)
    pictures = [encode(example, codebook) for example in dataset.examples]
    fits = [
        fit_sign(category, rules, dataset.examples, pictures)
        for category in dataset.categories
        if (rules := mine_rules(pictures, Evidence(dataset.examples, category)))
    ]
    if not fits:
        raise InputError(
            f"nothing in the pictures sets {' or '.join(dataset.categories)} apart from the rest; "
            "give more examples, with the sign in clear view"
        )
    training = {
        "pictures": len(dataset.examples),
        "halts": {category: len(halts) for category, halts in dataset.halts.items()},
        "words": len(codebook.words),
        "rules": {fit.sign.category: len(fit.sign.rules.words) for fit in fits},
        "seed": seed,
    }
    header = {"kind": "signs", "signs": [fit.sign.stored() for fit in fits], "training": training}
    save_model(_graph(codebook), header, path)
    write_report(dataset, fits, report)
    return training


def _graph(codebook: Codebook) -> onnx.ModelProto:
    """`Codebook.similarity`."""
    nodes = [
        helper.make_node("Sub", ["descriptors", "mean"], ["centred"]),
        helper.make_node("MatMul", ["centred", "axes"], ["white"]),
        helper.make_node("LpNormalization", ["white"], ["unit"]),
        helper.make_node("MatMul", ["unit", "words"], ["likeness"]),
    ]
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, ["keypoints", length])]
        for name, length in (("descriptors", len(codebook.mean)), ("likeness", len(codebook.words)))
    ]
    weights = {"mean": codebook.mean, "axes": codebook.axes, "words": codebook.words.T}
    tensors = [numpy_helper.from_array(rows, name) for name, rows in weights.items()]
    graph = helper.make_graph(nodes, "codebook", ends[0], ends[1], tensors)
    return helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
