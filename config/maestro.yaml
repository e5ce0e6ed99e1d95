# A 1:10 car with a hobby ESC on a Pololu Maestro. `dbv init` copies this file.
# The Maestro's own failsafe is off from the factory: see docs/hardware.md before you drive.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.26              # m
      max_steering: 0.35           # rad
      max_speed: 1.5               # m/s
    control:
      pace: 1.0                    # share of the taught speed; 0.5 suits a first repeat
    servo:
      protocol: maestro
      port: /dev/ttyACM0           # the Command Port; a name in /dev/serial/by-id survives replugging
      steering_channel: 0
      throttle_channel: 1
      steering_centre: 1500.0      # us
      steering_left: 1750.0        # us; swap the ends if the car steers the wrong way
      steering_right: 1250.0       # us
      throttle_neutral: 1500.0     # us
      throttle_inverted: false
      dead_band: 40.0              # us from neutral
      curve_speeds: [1.5]          # m/s; a guess until calibrated
      curve_throttles: [90.0]      # us from neutral
      esc: brake_then_reverse      # `direct` for a crawler ESC
      brake: 0.0                   # us from neutral; 0 coasts
      allow_reverse: false
      arming_time: 3.0             # s
    source:
      device: /dev/video0          # the camera; a name in /dev/v4l/by-id survives replugging
    camera:
      height: 0.0                  # m; 0 leaves it to teaching
