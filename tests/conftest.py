"""Shares out the tests' work between their processes."""

import os

# Two processes that each start a thread for every core of BLAS only slow each other down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
