# A Donkeycar-style 1:16 car with a RoboHAT MM1. `dbv init` copies this file.
# The RoboHAT holds its last command for 10 s: see docs/hardware.md before you drive.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.175             # m; measure yours
      max_steering: 0.35           # rad
      max_speed: 1.5               # m/s
    control:
      pace: 1.0                    # share of the taught speed; 0.5 suits a first repeat
    servo:
      protocol: robohat
      port: /dev/serial0           # the header UART, with its login console off; on a Pi 5, /dev/ttyAMA0
      baud: 115200
      steering_centre: 1500.0      # us
      steering_left: 1800.0        # us; swap the ends if the car steers the wrong way
      steering_right: 1200.0       # us
      throttle_neutral: 1500.0     # us
      throttle_inverted: false
      dead_band: 40.0              # us from neutral
      curve_speeds: [1.5]          # m/s; a guess until calibrated
      curve_throttles: [110.0]     # us from neutral
      esc: brake_then_reverse      # `direct` for a crawler ESC
      brake: 0.0                   # us from neutral; 0 coasts
      allow_reverse: false
      arming_time: 3.0             # s
      receiver_dead_band: 40.0     # us
    source:
      device: /dev/video0          # the camera; a name in /dev/v4l/by-id survives replugging
    camera:
      height: 0.0                  # m; 0 leaves it to teaching
      forward: 0.13                # m ahead of the rear axle
      hfov: 1.9                    # rad; a guess at a wide lens, which teaching corrects
