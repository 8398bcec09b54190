"""Coexisting attractors: finding them from many starts, telling them apart, and following them along a parameter."""
