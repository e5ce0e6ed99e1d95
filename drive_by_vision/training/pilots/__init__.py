"""The pilots that learn from a driver.

With a route: each drive's `demonstration` goes into a `dataset`, whose `batches` teach `networks`.
With none: a `steering_dataset` teaches the `gist` forest or the `follower`.
"""
