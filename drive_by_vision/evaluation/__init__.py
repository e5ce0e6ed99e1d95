"""Scoring against ground truth: recorded drives, and closed-loop trials in the simulator."""
