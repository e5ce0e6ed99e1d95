"""Message layouts, for bags that carry no definitions and for the bags we write."""

from __future__ import annotations

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

_HEADER = "std_msgs/Header header"
_BEYOND_COMMON_INTERFACES = {
    "ackermann_msgs/msg/AckermannDrive": [
        "float32 steering_angle",
        "float32 steering_angle_velocity",
        "float32 speed",
        "float32 acceleration",
        "float32 jerk",
    ],
    "ackermann_msgs/msg/AckermannDriveStamped": [_HEADER, "ackermann_msgs/AckermannDrive drive"],
    "carla_msgs/msg/CarlaEgoVehicleControl": [
        _HEADER,
        "float32 throttle",
        "float32 steer",
        "float32 brake",
        "bool hand_brake",
        "bool reverse",
        "int32 gear",
        "bool manual_gear_shift",
    ],
    "carla_msgs/msg/CarlaEgoVehicleStatus": [
        _HEADER,
        "float32 velocity",
        "geometry_msgs/Accel acceleration",
        "geometry_msgs/Quaternion orientation",
        "carla_msgs/CarlaEgoVehicleControl control",
    ],
}


@cache
def known_types() -> Typestore:
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, fields in _BEYOND_COMMON_INTERFACES.items():
        store.register(get_types_from_msg("\n".join(fields), name))
    return store


@cache
def types_defined_by(definition: str, name: str) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, name))
    return store
