"""The equations of equilibria, of the cycles of maps, and of the curves of their special points."""
