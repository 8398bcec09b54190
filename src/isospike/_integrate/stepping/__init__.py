"""Taking one step: the methods, the step's size, and the health of a run."""
