"""A person at the laptop of test/support/two_computers.py. Each line of input is a thing to do."""

import os
import signal
import sys

from node_graphs import Probe
from stand_in_car import StandInGamepad
from std_srvs.srv import SetBool

signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends with its input
with Probe({"ROS_DOMAIN_ID": os.environ.get("ROS_DOMAIN_ID", "0")}) as probe:
    gamepad = None
    for line in sys.stdin:
        if line == "engage\n":
            print("answer:", probe.call(SetBool, "engage", data=True).message, flush=True)
        elif line == "disengage\n":
            print("answer:", probe.call(SetBool, "engage", data=False).message, flush=True)
        else:
            gamepad = gamepad or StandInGamepad(probe)
            gamepad.set(push=0.5 * (line == "push\n"), dead_man=line == "push\n")
            print("answer: done", flush=True)
