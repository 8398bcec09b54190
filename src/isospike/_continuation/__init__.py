"""Branches of equilibria and cycles, their special points, and curves of those points in a plane."""
