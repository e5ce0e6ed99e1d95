# What ros_gz_bridge carries. The car's true pose stays in Gazebo.
- ros_topic_name: /clock
  gz_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS

- ros_topic_name: camera/image_raw
  gz_topic_name: /car/camera/image
  ros_type_name: sensor_msgs/msg/Image
  gz_type_name: gz.msgs.Image
  direction: GZ_TO_ROS

- ros_topic_name: camera/camera_info
  gz_topic_name: /car/camera/camera_info
  ros_type_name: sensor_msgs/msg/CameraInfo
  gz_type_name: gz.msgs.CameraInfo
  direction: GZ_TO_ROS

# Gazebo keeps the last command for ever. On this topic, a stop follows when cmd_vel falls silent.
- ros_topic_name: cmd_vel_unstamped
  gz_topic_name: /car/cmd_vel
  ros_type_name: geometry_msgs/msg/Twist
  gz_type_name: gz.msgs.Twist
  direction: ROS_TO_GZ
