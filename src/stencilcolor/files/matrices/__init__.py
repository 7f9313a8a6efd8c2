"""Reading matrix files, one module a format."""
