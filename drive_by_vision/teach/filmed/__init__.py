"""Drives that recorded no motion, such as a phone video, measured from their pictures alone."""
