"""Vector machine code through llvmlite: values, elementary functions, expressions, the cache."""
