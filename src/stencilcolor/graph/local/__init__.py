"""Local searches. They can find a coloring, but never rule one out."""
