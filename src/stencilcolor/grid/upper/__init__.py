"""Upper bounds: searches for rules with few colors."""
