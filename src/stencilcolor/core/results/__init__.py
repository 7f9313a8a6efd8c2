"""What comes back: tiles, colorings, and lower bounds with their evidence."""
