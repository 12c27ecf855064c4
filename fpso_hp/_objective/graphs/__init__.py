"""A function as a list of steps, and its passage to the kernel."""
