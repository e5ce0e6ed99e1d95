import os

import pytest
from node_graphs import Probe
from stand_in_car import teach_short_route

from drive_by_vision.ros.transport.dds import private_graph

if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"  # for the probe, which lives in this process


@pytest.fixture(scope="session")
def taught(tmp_path_factory):
    folder = tmp_path_factory.mktemp("taught") / "a b"
    folder.mkdir()
    return teach_short_route(folder)


@pytest.fixture
def environment():
    with private_graph() as private:
        yield private


@pytest.fixture
def probe(environment):
    with Probe(environment) as listening:
        yield listening
