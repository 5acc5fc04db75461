"""How the engine computes: array helpers, compiled kernels, SIMD, threads, devices and the torch process."""
