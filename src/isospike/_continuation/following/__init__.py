"""Following one curve of solutions and locating its special points, whatever the equations."""
