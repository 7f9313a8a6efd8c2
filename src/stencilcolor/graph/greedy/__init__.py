"""Greedy coloring: first fit, and the orders in which it takes the columns."""
