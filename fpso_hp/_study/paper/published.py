"""The figures in the tables of Bassimir, Schmitt and Wanka (arXiv:1906.08867), from 500 runs.

Each row follows `runs.CRITERIA`. A cell is the median and standard deviation of the iterations,
the same of ‖∇f(G)‖, and the geometric means of both, which the paper omits for full stop.
"""

Cell = tuple[float | None, ...]

STOPPED: dict[str, list[Cell]] = {
    "sphere": [
        (100_000, 0, 6.65e-8, 6.93e-9, None, None),
        (50_000, 0, 7.24e-8, 7.50e-9, 50_000, 7.15e-8),
        (50_000, 0, 7.27e-8, 8.17e-9, 50_000, 7.12e-8),
        (5000, 0, 1.10e-7, 1.37e-8, 5000, 1.09e-7),
        (10_000, 2200, 9.52e-8, 1.22e-8, 8337, 9.41e-8),
    ],
    "elliptic": [
        (300_000, 154_324, 2.22e-5, 1.93e-5, None, None),
        (50_000, 0, 2.52e-5, 2.22e-5, 50_000, 1.95e-5),
        (50_000, 0, 2.44e-5, 2.24e-5, 50_000, 1.95e-5),
        (5000, 1310, 1.11e-4, 1.54e-4, 5262, 9.68e-5),
        (10_000, 0, 3.93e-5, 3.73e-5, 10_000, 3.15e-5),
    ],
    "schwefel": [
        (150_000, 110_707, 1.94e-7, 1.20e-7, None, None),
        (50_000, 0, 2.22e-7, 1.24e-7, 50_000, 1.04e-7),
        (50_000, 0, 2.14e-7, 1.31e-7, 50_000, 1.07e-7),
        (15_000, 2502, 3.87e-7, 2.18e-7, 12_276, 3.84e-7),
        (15_000, 1034, 3.12e-7, 1.82e-7, 15_150, 3.15e-7),
    ],
    "rastrigin": [
        (100_000, 5000, 1.34e-5, 1.61e-6, None, None),
        (50_000, 0, 1.45e-5, 1.65e-6, 50_000, 1.43e-5),
        (50_000, 0, 1.46e-5, 1.72e-6, 50_000, 1.44e-5),
        (5000, 0, 2.12e-5, 2.69e-6, 5000, 2.09e-5),
        (5000, 2449, 1.97e-5, 2.64e-6, 6587, 1.96e-5),
    ],
    "rosenbrock": [
        (850_000, 490_538, 3.09e-5, 6.45e-6, None, None),
        (100_000, 730_696, 8.54e-5, 3.78e-5, 153_672, 8.80e-5),
        (150_000, 469_614, 7.02e-5, 1.80e-5, 176_989, 6.91e-5),
        (65_000, 442_699, 1.40e-3, 1.04e-3, 92_560, 1.41e-3),
        (80_000, 381_917, 1.74e-4, 5.34e-5, 111_448, 1.80e-4),
    ],
}

# ‖∇f(G)‖ after 15,000,000 iterations: the median and standard deviation of Tables 1 and 2, and
# the geometric mean of Table 5. Table 3's column of geometric means repeats the medians.
UNSTOPPED: dict[str, Cell] = {
    "sphere": (None, None, 3.60e-8, 3.83e-9, None, 3.58e-8),
    "elliptic": (None, None, 1.17e-5, 1.09e-5, None, 9.62e-6),
    "schwefel": (None, None, 1.07e-7, 5.96e-8, None, 1.04e-7),
    "rastrigin": (None, None, 7.82e-6, 1.15e-6, None, 7.75e-6),
    "rosenbrock": (None, None, 2.04e-5, 3.80e-6, None, 2.01e-5),
}

# The paper's one row for Elliptic stands beside both of our readings of it.
STOPPED["discus"], UNSTOPPED["discus"] = STOPPED["elliptic"], UNSTOPPED["elliptic"]
