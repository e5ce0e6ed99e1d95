"""Train the navis pilot, which predicts seven points from the last pictures and two maps.

example:
  dbv train navis monday/ tuesday/ --map town.dbvmap --out navis.onnx
"""

from __future__ import annotations

from functools import partial

from drive_by_vision.cli.train.pilots import add_arguments, train

__all__ = ["add_arguments", "run"]

run = partial(train, "navis")
