"""The phase plane of two states."""
