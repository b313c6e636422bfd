"""Speed and memory, beside peers and baselines. docs/benchmarks.md gives the methods."""

# Sets how OpenMP threads wait, which must happen before a peer starts them.
import storagectl.jit  # noqa: F401
