"""From a notebook to a page: glue, style, parameters, comparisons for nbval, and the build."""
