"""Graphs as people have them: in memory, in tables, and in the formats of graph programs."""
