"""Series of runs: the benchmark, convergence, scaling and the paper's tests."""
