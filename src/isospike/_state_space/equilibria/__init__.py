"""All the equilibria of a model at one set of values, and their stability."""
