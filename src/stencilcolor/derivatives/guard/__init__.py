"""The guard: when to check a Jacobian, the check itself, the search for a wrong entry, and the warnings."""
