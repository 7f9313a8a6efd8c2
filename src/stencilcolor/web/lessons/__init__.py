"""The rules of the lessons, after chapter 4 of Rostami's thesis. The page only draws and sends moves.

A lesson is built on one board, and its state is a function of the list of moves. Vertices and colors count
from 0 here, and from 1 in every sentence for the learner.
"""
