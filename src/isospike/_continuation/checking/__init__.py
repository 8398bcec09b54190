"""The check of a diagram against the engine: every run must end on a stable branch."""
