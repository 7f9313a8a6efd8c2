"""Finite differences and the complex step: the formulas, their steps, and steps fitted to a function."""
