"""The pilots that learn from a driver.

With a route: each drive's `demonstration` goes into a `lesson`, whose `batches` teach `networks`.
With none: a `steering_lesson` teaches the `gist` forest or the `follower`.
"""
