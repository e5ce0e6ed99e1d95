# The simulator's differential robot and its camera, as its owner would measure them.
/**:
  ros__parameters:
    sim:
      car: robot
    vehicle:
      kind: differential
      wheelbase: 0.2  # between its two wheels
      max_speed: 0.8
      max_yaw_rate: 2.0
      max_acceleration: 1.5
      speed_lag: 0.2
    camera:
      height: 0.15
      forward: 0.07
      pitch: 0.1
      hfov: 1.2
