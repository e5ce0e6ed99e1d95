"""Train the local_path pilot, which drives by one picture and a drawing of the route ahead.

example:
  dbv train local_path monday/ tuesday/ --out local_path.onnx --config car.yaml
"""

from __future__ import annotations

from functools import partial

from drive_by_vision.cli.train.pilots import add_arguments, train

__all__ = ["add_arguments", "run"]

run = partial(train, "local_path")
