"""The checker's own CP-SAT models, which recheck that a small pattern has no coloring."""
