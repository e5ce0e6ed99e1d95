"""A user's own detector, exported to ONNX in one of YOLO's layouts."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.boxes import Thing, as_box, category_name, clipped
from drive_by_vision.core.errors import InputError
from drive_by_vision.perception.network import peaks
from drive_by_vision.recordings.labels.yolo import names_in, read_names, read_yaml
from drive_by_vision.vision.model_file import open_session

_USUAL_SIDE, _LONGEST_SIDE = 640, 4096  # pixels
_PADDING = 114  # the grey that YOLO is trained with
_MOST_FINISHED = 1000  # rows of a model that suppresses its own boxes


class YoloDetector:
    def __init__(self, path: Path, min_score: float) -> None:
        self._path, self._min_score = path, min_score
        self._session = open_session(path)
        inputs = self._session.get_inputs()
        shape = inputs[0].shape if len(inputs) == 1 else []
        if len(shape) != 4 or shape[1] != 3:
            raise InputError(
                f"{path}: is neither from `dbv train` nor a YOLO model, whose one input is "
                "1 x 3 x height x width"
            )
        self._input = inputs[0]
        self._size = [side if isinstance(side, int) else _USUAL_SIDE for side in shape[2:]]
        if max(self._size) > _LONGEST_SIDE:
            raise InputError(f"{path}: takes pictures over the limit of {_LONGEST_SIDE} pixels")
        names = self._names()
        self.categories = [category_name(names[n]) or f"class_{n}" for n in sorted(names)]
        self(np.zeros((32, 32, 3), np.uint8))  # a layout that we cannot read is refused now

    def __call__(self, image: Image) -> list[Thing]:
        (height, width), (rows, columns) = image.shape[:2], self._size
        zoom = min(rows / height, columns / width)
        across, down = max(round(zoom * width), 1), max(round(zoom * height), 1)
        left, top = (columns - across) // 2, (rows - down) // 2
        canvas = np.full((rows, columns, 3), _PADDING, np.uint8)
        canvas[top : top + down, left : left + across] = cv2.resize(image, (across, down))
        chances, boxes = self._read(self._run(canvas))
        if 0 < np.abs(boxes).max(initial=0) < 2:  # some exporters give shares of the input
            boxes = boxes * (columns, rows, columns, rows)
        boxes = clipped((boxes - (left, top, left, top)) / zoom, width, height)
        return [
            Thing(self.categories[kind], as_box(box), score)
            for kind, score, box in peaks(chances, boxes, self._min_score)
            if (box[2:] > box[:2]).all()
        ]

    def _run(self, canvas: Image) -> Array:
        kind = np.float16 if "float16" in self._input.type else np.float32
        planes = (canvas.transpose(2, 0, 1)[None, ::-1] / np.float32(255)).astype(kind)
        try:
            output = np.asarray(self._session.run(None, {self._input.name: planes})[0], np.float32)
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise InputError(
                f"{self._path}: does not run: {' '.join(str(error).split())}"
            ) from error
        return np.nan_to_num(output[0] if output.ndim == 3 else output)

    def _read(self, table: Array) -> tuple[Array, Array]:
        """Each candidate's chance of each category, and its corners."""
        count = len(self.categories)
        if table.ndim == 2 and table.shape[1] == 7 and not table[:, 0].any():
            table = table[:, [1, 2, 3, 4, 6, 5]]  # YOLOv7 end to end: the batch number is first
        if table.ndim == 2 and table.shape[1] == 6 and len(table) <= _MOST_FINISHED:
            kinds = table[:, 5]
            # Corners, a score and a category: YOLOv10, and exports with suppression built in.
            if np.isin(kinds, np.arange(count)).all() and (table[:, 2:4] >= table[:, :2]).all():
                return table[:, 4:5] * (kinds[:, None] == np.arange(count)), table[:, :4]
        for rows in (table, table.T) if table.ndim == 2 else ():
            if rows.shape[1] in (4 + count, 5 + count) and rows[:, 4:].max(initial=0) <= 1:
                objectness = rows[:, 4:5] if rows.shape[1] == 5 + count else 1  # up to YOLOv7
                middles, halves = rows[:, :2], rows[:, 2:4] / 2
                return rows[:, -count:] * objectness, np.hstack(
                    [middles - halves, middles + halves]
                )
        raise InputError(
            f"{self._path}: its output of shape {table.shape} is no YOLO layout for {count} "
            "categories"
        )

    def _names(self) -> dict[int, str]:
        path = self._path
        beside = [path.with_suffix(suffix) for suffix in (".names", ".yaml")]
        text = self._session.get_modelmeta().custom_metadata_map.get("names", "")
        stored = names_in(read_yaml(f"names: {text}", path).get("names"), path)
        for file in filter(Path.is_file, beside):
            if names := read_names(file):
                if stored and len(names) != len(stored):
                    raise InputError(
                        f"{file}: has {len(names)} names, but the model has {len(stored)} "
                        "categories; correct it or move it away"
                    )
                return names
        if stored:
            return stored
        for file in filter(Path.is_file, map(path.with_name, ("classes.txt", "data.yaml"))):
            if names := read_names(file):
                return names
        raise InputError(
            f"{path}: does not name its categories; write them to {beside[0].name}, one a line"
        )
