"""Pictures of results."""

from isospike._plot.plotting import plot

__all__ = ["plot"]
