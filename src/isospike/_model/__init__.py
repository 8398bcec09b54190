"""Models: the grammar, the immutable Model, its SymPy form, networks, and the file formats."""
