"""How the driver evaluates a model: calls of its functions, delayed values and noise."""
