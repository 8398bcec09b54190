"""The equations of the periodic orbits of flows, and of the curves of their special points."""
