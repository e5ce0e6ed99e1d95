"""Localizers that are a network trained for one map: LOVis, LOVis-F and pose regression."""
