"""Star and acyclic colorings and their bounds. They serve two-sided colorings too."""
