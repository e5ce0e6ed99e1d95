# Any RC car, with its servo and ESC on a Raspberry Pi's own PWM pins.
# Run `dbv calibrate steering`, and see docs/hardware.md, before you drive.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.26              # m; a guess; measure yours
      max_steering: 0.35           # rad
      max_speed: 1.5               # m/s
    control:
      pace: 1.0                    # share of the taught speed; 0.5 suits a first repeat
    servo:
      protocol: sysfs_pwm
      port: /sys/class/pwm/pwmchip0  # with dtoverlay=pwm-2chan in config.txt
      steering_channel: 0          # GPIO 18
      throttle_channel: 1          # GPIO 19; a Pi 5 has these as 2 and 3, perhaps on pwmchip2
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
    teleop:
      dead_man_button: 9           # left shoulder, in game_controller_node's layout
      engage_button: 6             # start
    source:
      device: /dev/video0          # the camera; a name in /dev/v4l/by-id survives replugging
    camera:
      height: 0.0                  # m; 0 leaves it to teaching
