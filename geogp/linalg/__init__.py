"""Linear algebra and spatial search, with no knowledge of kernels."""
