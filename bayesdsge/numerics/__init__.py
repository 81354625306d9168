"""Building blocks of the compiled kernels: the compiler, SIMD vectors, dense algebra."""
