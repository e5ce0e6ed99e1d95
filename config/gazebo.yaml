# The car and the camera of gazebo/car.sdf. Change both files together.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.26              # m
      max_steering: 0.45           # rad
      max_speed: 1.6               # m/s
      speed_lag: 0.1               # s
      steering_lag: 0.1            # s: one over the plugin's steer_p_gain
    camera:
      height: 0.18                 # m
      forward: 0.24                # m
      pitch: 0.2                   # rad
      hfov: 1.3                    # rad
    # Both also count on the wall clock, on which a slow Gazebo's pictures come far apart.
    # They are too long for a real car.
    control:
      timeout: 1.0                 # s
    servo:
      timeout: 1.0                 # s
    teleop:                        # game_controller_node's layout
      dead_man_button: 9           # the left shoulder
      engage_button: 6             # Start
