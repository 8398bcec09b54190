"""Five papers, recomputed. Each folder is one study: its figures, its claims and a few words on the paper."""
