# An AWS DeepRacer, on its own PWM chip.
# Stop its deepracer-core service, run as root, and see docs/hardware.md before you drive.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.164             # m; as in its simulation model
      max_steering: 0.45           # rad
      max_speed: 1.5               # m/s
    control:
      pace: 1.0                    # share of the taught speed; 0.5 suits a first repeat
    servo:
      protocol: sysfs_pwm
      # The chip's number varies, so it is found by its PCI device.
      port: /sys/devices/pci0000:00/0000:00:17.0/*/*/*/pwm/pwmchip*
      enable_gpio: /sys/class/gpio/gpio436
      steering_channel: 1
      throttle_channel: 0
      steering_centre: 1450.0      # us
      steering_left: 1700.0        # us; swap the ends if the car steers the wrong way
      steering_right: 1200.0       # us
      throttle_neutral: 1446.0     # us
      throttle_inverted: true
      dead_band: 40.0              # us from neutral
      curve_speeds: [1.5]          # m/s; a guess until calibrated
      curve_throttles: [100.0]     # us from neutral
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
      forward: 0.13                # m ahead of the rear axle; a guess
