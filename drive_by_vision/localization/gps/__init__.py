"""GPS beside any localizer: `fusion` and its `ekf` while driving, `smoother` for a recording."""
