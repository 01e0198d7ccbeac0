"""What the benchmarks share: a stopwatch, and a line of output."""

import resource
import time

from sympy.core.cache import clear_cache


def seconds(job, repeats=3):
    """The shortest of a few runs, each started with an empty SymPy cache."""
    times = []
    for _ in range(repeats):
        clear_cache()
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def report(name, ours, peer):
    """Prints both times, how many times faster symlind was, and the peak memory so far."""
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    times = f"{ours:.3g} s against {peer:.3g} s"
    print(f"{name}: {peer / ours:.3g}x ({times}, peak {megabytes:.0f} MB)", flush=True)
