"""Score every case of every set, and compare the results with ``benchmarks/baseline.json``. See docs/benchmarks.md."""
