import pytest
from forked_town import CONFIG, with_a_stop_sign
from geometry_msgs.msg import TwistStamped
from node_graphs import launched
from std_msgs.msg import String

from drive_by_vision.ros.base import LATCHED


@pytest.fixture
def arguments(fork, signed_map, tmp_path):
    config = tmp_path / "car.yaml"
    config.write_text(CONFIG.read_text().replace("car: small", "car: small\n      duration: 12.0"))
    world = {"seed": 2, "route": 1, "trial": 1, "signs": with_a_stop_sign(fork.worlds[0])[0]}
    return {"config": config, "map": signed_map, "engage": "true", "detector": "dense", **world}


def test_the_nodes_stop_at_a_sign_and_publish_it(arguments, environment, probe):
    from vision_msgs.msg import Detection2DArray

    boxes, signs = (
        probe.listen(Detection2DArray, "detections"),
        probe.listen(String, "sign", LATCHED),
    )
    speeds = probe.listen(TwistStamped, "cmd_vel", keep=lambda message: message.twist.linear.x)
    with launched("sim", environment, lockstep="true", **arguments) as graph:
        graph.wait_for(lambda: "waiting at a stop sign" in probe.says("/controller"))
        stood = len(speeds)
        graph.wait_for(lambda: speeds[-1] > 0.5 and 0 in speeds[stood:])
    assert "stop" in [sign.data for sign in signs]
    stops = [
        one
        for frame in boxes
        for one in frame.detections
        if one.results[0].hypothesis.class_id == "stop"
    ]
    assert len(stops) > 5 and max(one.bbox.center.position.x for one in stops) > 200


def test_a_dead_detector_is_reported_and_stops_the_car(arguments, environment, probe):
    speeds = probe.listen(TwistStamped, "cmd_vel", keep=lambda message: message.twist.linear.x)
    with launched("sim", environment, **arguments) as graph:
        graph.wait_for(lambda: any(speeds))
        graph.processes["detector"].kill()
        graph.wait_for(
            lambda: "detector node has died" in probe.says("/controller"), may_end=["detector"]
        )
        told = len(speeds)
        graph.wait_for(lambda: len(speeds) > told + 5, may_end=["detector"])
    assert not any(speeds[told + 2 :])
