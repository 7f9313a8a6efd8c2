"""Greedy coloring: first fit, and the orders in which it takes the columns. `orders.py` lists them all."""
