"""Goals by topic, on the running graph."""

import math

from forked_town import CONFIG
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from node_graphs import launched
from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String

from drive_by_vision.evaluation.truth import read_truth
from drive_by_vision.maps import open_map
from drive_by_vision.ros.base import LATCHED


def test_the_car_waits_and_then_goes_to_a_photo_a_click_and_a_name(
    fork, tmp_path, environment, probe
):
    truth, sim = tmp_path / "truth.csv", fork.worlds[0].sim
    said = probe.listen(String, "directions", LATCHED, keep=lambda message: message.data)
    plans = probe.listen(Path, "plan", LATCHED)
    config = tmp_path / "car.yaml"
    config.write_text(f"{CONFIG.read_text()}    sim.duration: {sim.duration}\n")

    def send(topic, message):
        publisher = probe.node.create_publisher(type(message), topic, 1)
        graph.wait_for(publisher.get_subscription_count)
        said.clear()
        publisher.publish(message)

    def arrives_at(pose):
        graph.wait_for(lambda: "You have arrived" in said)
        assert math.dist(read_truth(truth)[-1].pose[:2], pose[:2]) < 0.39

    arguments = {"config": config, "map": fork.map, "seed": sim.seed, "route": sim.route}
    arguments |= {"engage": True, "lockstep": True, "truth": truth, "wait_for_goal": True}
    with launched("sim", environment, trial=1, **arguments) as graph:
        graph.wait_for(lambda: len(read_truth(truth)) > 10 and said)
        assert "waiting for a goal" in said[-1]
        send("goal_name", String(data="nowhere"))
        graph.wait_for(lambda: said and "nowhere" in said[-1])
        send("goal_image", CompressedImage(format="jpeg", data=b"no picture"))
        graph.wait_for(lambda: said and "goal_image" in said[-1])
        assert not any(moment.speed for moment in read_truth(truth))

        photo = (fork.drives[0] / "000045.jpg").read_bytes()
        send("goal_image", CompressedImage(format="jpeg", data=photo))
        arrives_at(fork.paths[0][45])

        keyframes, click = open_map(fork.map).keyframe_map.keyframes, PoseStamped()
        click.header.frame_id = "map"
        click.pose.position.x, click.pose.position.y, _ = keyframes.pose[40].tolist()
        send("goal_pose", click)
        arrives_at(fork.paths[0][keyframes.frame[40]])

        send("goal_name", String(data="second end"))
        arrives_at(fork.paths[1][-1])
    assert any("left" in words or "right" in words or "straight" in words for words in said)
    assert len(plans[-1].poses) > 20
