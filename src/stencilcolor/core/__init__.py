"""The vocabulary of every other layer, which imports none of them.

`problem/` is what is asked and `results/` what comes back. `rules/` give a grid's colors, `decompression/`
turns products into entries, and `search/` is how any search is run.
"""
