"""Equilibria, portraits, attractors and phase response."""
