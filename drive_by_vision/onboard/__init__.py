"""`dbv drive`: the whole car on its own computer, with no ROS.

`car` ticks the controller on the wall clock, and hears the gamepad and the dashboard. It never
waits for a picture: a `worker` thread takes each through the other stages, or into a `recording`.
`board` runs the servo bridge and its watchdog in another process, which outlives a crash here.
"""

import signal

END_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
