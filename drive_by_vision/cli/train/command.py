"""Train the command pilot, which drives by one picture and follow, left, right or straight.

Trained on Donkeycar tubs with no --map, it learns only to follow, and drives without a map.

example:
  dbv train command my_tub/ --out command.onnx --config car.yaml
"""

from __future__ import annotations

from functools import partial

from drive_by_vision.cli.train.pilots import add_arguments, train

__all__ = ["add_arguments", "run"]

run = partial(train, "command")
