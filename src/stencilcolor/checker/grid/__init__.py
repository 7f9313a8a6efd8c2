"""Checks of tiles and grid colorings: each kind of rule, and each kind of evidence."""
