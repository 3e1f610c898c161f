"""Long studies and timings. Run one as ``python -m benchmarks.NAME`` from the repository's root."""
