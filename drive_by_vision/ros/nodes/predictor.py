"""A Route in, and for some pilots its picture; a timed Trajectory out."""

from drive_by_vision.ros.stage_node import StageNode
from drive_by_vision.ros.transport import topics


class PredictorNode(StageNode):
    def __init__(self) -> None:
        super().__init__("predictor", waits_for=topics.ROUTE.name)
