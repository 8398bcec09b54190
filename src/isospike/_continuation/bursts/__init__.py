"""Fast-slow dissection, and the class of a burst."""
