"""The detector: two heads on the frozen backbone, taught on windows of labelled pictures."""
