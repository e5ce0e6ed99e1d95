# The Tesla Model 3 and the camera of carla_objects.json. Change both files together.
/**:
  ros__parameters:
    vehicle:
      wheelbase: 3.0               # m; the adapter warns if CARLA reports another
      max_steering: 0.7            # rad; CARLA's own full lock is larger
      max_speed: 12.0              # m/s
      max_acceleration: 3.0        # m/s^2
      max_steering_rate: 1.5       # rad/s
      speed_lag: 0.4               # s; the adapter works the pedals to match it
      steering_lag: 0.1            # s
    camera:
      height: 1.7                  # m: the sensor's z
      forward: 2.9                 # m: its x, and 1.4 from the rear axle to the car's middle
      pitch: 0.0698                # rad: its pitch
      hfov: 1.3963                 # rad: its fov
    carla:
      track: 1.6                   # m
      lock_speeds: [0.0, 5.6, 16.7, 33.3]  # m/s: 0, 20, 60 and 120 km/h
      lock_shares: [1.0, 0.9, 0.8, 0.7]
