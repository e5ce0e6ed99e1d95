# The simulator's full-size car and its camera, as its owner would measure them.
/**:
  ros__parameters:
    sim:
      car: full
    vehicle:
      wheelbase: 2.6
      max_steering: 0.55
      max_speed: 16.0
      max_acceleration: 3.0
      max_steering_rate: 1.2
      speed_lag: 0.4
      steering_lag: 0.15
    camera:
      height: 1.5
      forward: 2.0
      pitch: 0.07
      hfov: 1.4
