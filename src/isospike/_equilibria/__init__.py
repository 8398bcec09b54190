"""A model as a vector field, the scales of its states, and the search for its equilibria."""
