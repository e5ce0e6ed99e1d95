"""Flat pictures painted from nothing: the faces of signs, and collages that teach the detector."""
