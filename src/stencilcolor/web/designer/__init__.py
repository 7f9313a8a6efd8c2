"""The designer: from a drawn stencil to its colors, what the page shows of them, and the downloads."""
