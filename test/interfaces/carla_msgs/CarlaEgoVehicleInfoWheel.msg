# Only the fields that the adapter reads.
float32 max_steer_angle
geometry_msgs/Vector3 position
