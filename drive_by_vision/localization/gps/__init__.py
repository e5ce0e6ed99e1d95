"""GPS beside any localizer: `fusion` while driving, `smoother` for a recording."""
