"""Who has the car, and what stops it. See docs/safety.md.

Stages, devices and watchdogs raise `events`, and the `state_machine` turns their effects into a
mode. The `supervisor` feeds it what people do, by way of `teleop`, and bounds every command.
`watchdog` times the pictures, and `link_guard` a controller on another computer.
"""
