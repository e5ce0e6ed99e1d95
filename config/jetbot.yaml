# NVIDIA's or Waveshare's JetBot, with its motors on a PCA9685.
# Run `dbv calibrate steering`, and see docs/hardware.md, before you drive.
/**:
  ros__parameters:
    vehicle:
      kind: differential
      wheelbase: 0.12              # m between the wheels; measure yours
      max_speed: 0.4               # m/s
      max_yaw_rate: 2.0            # rad/s
    control:
      pace: 1.0                    # share of the taught speed; 0.5 suits a first repeat
    servo:
      protocol: motor_hat
      port: /dev/i2c-1             # a Jetson Nano's header; on an Orin Nano, /dev/i2c-7
      motor_address: 96            # 0x60
      motor_wiring: jetbot
      throttle_inverted: false
      right_inverted: false
      motors_swapped: false
      dead_band: 40.0              # of 500, which is full power
      curve_speeds: [0.5]          # m/s; a guess until calibrated
      curve_throttles: [300.0]     # of 500
      allow_reverse: true
      arming_time: 0.2             # s
    teleop:
      dead_man_button: 9           # left shoulder, in game_controller_node's layout
      engage_button: 6             # start
    source:
      device: jetson:0             # the CSI camera
    camera:
      height: 0.0                  # m; 0 leaves it to teaching
      forward: 0.04                # m ahead of the wheels' axle; a guess
      hfov: 1.9                    # rad; a guess at a wide lens, which teaching corrects
