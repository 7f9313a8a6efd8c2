"""Reading and writing stencils: stencil files, sketches and the catalog."""
