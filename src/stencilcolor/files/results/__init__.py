"""Saved results: versioned JSON, and bare colors as .npy."""
