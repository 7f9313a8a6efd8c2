"""From a function to its stencil or its pattern."""
