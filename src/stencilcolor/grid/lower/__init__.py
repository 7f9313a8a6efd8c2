"""Lower bounds: searches for evidence that fewer colors cannot do.

Each hands its evidence to `Incumbent.prove`. `cliques.py` gives the first bound, and `schedule.py` runs
the rest.
"""
