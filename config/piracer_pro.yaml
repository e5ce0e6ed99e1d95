# Waveshare's PiRacer Pro, with its servo and ESC on a PCA9685.
# Run `dbv calibrate steering`, and see docs/hardware.md, before you drive.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.175             # m; a guess; measure yours
      max_steering: 0.35           # rad
      max_speed: 1.5               # m/s
    control:
      pace: 1.0                    # share of the taught speed; 0.5 suits a first repeat
    servo:
      protocol: pca9685
      port: /dev/i2c-1
      i2c_address: 64              # 0x40
      steering_channel: 0
      throttle_channel: 1
      steering_centre: 1500.0      # us
      steering_left: 1800.0        # us; swap the ends if the car steers the wrong way
      steering_right: 1200.0       # us
      throttle_neutral: 1500.0     # us
      throttle_inverted: false
      dead_band: 40.0              # us from neutral
      curve_speeds: [1.5]          # m/s; a guess until calibrated
      curve_throttles: [90.0]      # us from neutral
      esc: brake_then_reverse      # `direct` for a crawler ESC
      brake: 0.0                   # us from neutral; 0 coasts
      allow_reverse: false
      arming_time: 3.0             # s
    teleop:
      dead_man_button: 9           # left shoulder, in game_controller_node's layout
      engage_button: 6             # start
    source:
      device: rpicam:0             # the CSI camera
    camera:
      height: 0.0                  # m; 0 leaves it to teaching
      forward: 0.13                # m ahead of the rear axle; a guess
      hfov: 1.9                    # rad; a guess at a wide lens, which teaching corrects
