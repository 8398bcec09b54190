"""XPPAUT's .ode files: lines, then statements, then formulas, then a Model; and the way back."""
