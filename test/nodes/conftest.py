import os

import pytest
from node_graphs import Probe

from drive_by_vision.nodes.dds import private_graph

if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"  # for the probe, which lives in this process


@pytest.fixture
def environment():
    with private_graph() as private:
        yield private


@pytest.fixture
def probe(environment):
    with Probe(environment) as listening:
        yield listening
