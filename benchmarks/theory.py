import time

import epilatent as ep
from benchmarks.tools import benchmark

WORK = {
    "digraphs on 8 vertices": (lambda n: ep.theory.digraphs(n), 8),
    "digraphs on 40": (lambda n: ep.theory.digraphs(n), 40),
    "final sizes among 10,000": (lambda n: ep.theory.final_size(n, 2), 10_000),
    "the same, exponential": (
        lambda n: ep.theory.final_size(n, 2, infectious="Exponential()"),
        10_000,
    ),
    "the mean path of 500 among 1,000": (lambda n: ep.theory.paths(2 * n, 1.5, cases=n).mean, 500),
}


@benchmark
def laws():
    """each call alone, after a small one that loads the code"""
    for name, (compute, size) in WORK.items():
        compute(5)
        began = time.perf_counter()
        compute(size)
        print(f"{name}: {time.perf_counter() - began:.3g} s", flush=True)
