"""What turns kernels into machine code: Numba's decorators and explicit vectors."""
