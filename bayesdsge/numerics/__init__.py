"""Building blocks of the compiled kernels: the compiler, vector lanes, dense algebra."""
