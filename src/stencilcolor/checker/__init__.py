"""The checker behind `verify`. It shares no code with the solvers, and imports `core` only."""
