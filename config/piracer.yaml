# Waveshare's PiRacer, with two geared motors on H-bridges.
# Run `dbv calibrate steering`, and see docs/hardware.md, before you drive.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.15              # m; a guess; measure yours
      max_steering: 0.35           # rad
      max_speed: 0.8               # m/s
    control:
      pace: 1.0                    # share of the taught speed; 0.5 suits a first repeat
    servo:
      protocol: pca9685_hbridge
      port: /dev/i2c-1
      i2c_address: 64              # 0x40, with the servo
      motor_address: 96            # 0x60, with the motors
      motor_wiring: waveshare
      steering_channel: 0
      pwm_frequency: 60.0          # Hz
      steering_centre: 1366.8      # us
      steering_left: 1066.8        # us; swap the ends if the car steers the wrong way
      steering_right: 1666.8       # us
      throttle_inverted: false
      dead_band: 60.0              # of 500, which is full power
      curve_speeds: [0.8]          # m/s; a guess until calibrated
      curve_throttles: [350.0]     # of 500
      allow_reverse: true
      arming_time: 0.2             # s
    teleop:
      dead_man_button: 9           # left shoulder, in game_controller_node's layout
      engage_button: 6             # start
    source:
      device: rpicam:0             # the CSI camera
    camera:
      height: 0.0                  # m; 0 leaves it to teaching
      forward: 0.13                # m ahead of the rear axle; a guess
      hfov: 1.9                    # rad; a guess at a wide lens, which teaching corrects
