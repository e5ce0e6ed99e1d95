rosbag2_bagfile_information:
  version: 5
  storage_identifier: mcap
  duration:
    nanoseconds: 4201344556
  starting_time:
    nanoseconds_since_epoch: 1798143639060038180
  message_count: 215
  topics_with_message_count:
  - topic_metadata:
      name: /camera/camera_info
      type: sensor_msgs/msg/CameraInfo
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 43
  - topic_metadata:
      name: /cmd_vel
      type: geometry_msgs/msg/TwistStamped
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 43
  - topic_metadata:
      name: /fix
      type: sensor_msgs/msg/NavSatFix
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 43
  - topic_metadata:
      name: /odom
      type: nav_msgs/msg/Odometry
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 43
  - topic_metadata:
      name: /camera/image_raw/compressed
      type: sensor_msgs/msg/CompressedImage
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 43
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - drive_0.mcap
  files:
  - path: drive_0.mcap
    duration:
      nanoseconds: 4201344556
    starting_time:
      nanoseconds_since_epoch: 1798143639060038180
    message_count: 215
