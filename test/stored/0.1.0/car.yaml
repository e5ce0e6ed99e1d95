# My 1:10 car.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.26  # m
      max_steering: 0.450175
      max_speed: 1.756324
    servo:
      protocol: maestro
      port: maestro_port
      steering_centre: 1540.0
      steering_left: 1200.0
      steering_right: 1810.0
      left_angle: 0.453475
      right_angle: 0.450175
      throttle_inverted: true
      dead_band: 15.0
      curve_speeds: [0.472111, 1.115207, 1.756324]
      curve_throttles: [50.0, 95.0, 140.0]
    camera:
      hfov: 1.398483
      centre_x: -0.000101
      centre_y: 0.000002
      distortion_model: plumb_bob
      distortion: [-0.000645, 0.003003, 0.000022, -0.000091, -0.00223]
      height: 0.160212
      pitch: 0.100412
      forward: 0.199446
