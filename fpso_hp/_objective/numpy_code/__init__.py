"""What each function of NumPy and SciPy does with our operands."""
