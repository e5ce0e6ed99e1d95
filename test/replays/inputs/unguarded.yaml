# The car of car.yaml, with the obstacle guard off.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 0.26
      max_steering: 0.45
      max_speed: 3.0
    camera:
      height: 0.16
      forward: 0.2
      pitch: 0.1
      hfov: 1.4
    detection:
      repeatable: true
    guard:
      camera: false
