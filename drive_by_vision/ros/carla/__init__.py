"""The two ways to a car in the CARLA simulator: its ros-bridge, and its native ROS 2 interface."""
