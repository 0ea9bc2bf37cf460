"""Benchmarks of speed and memory. Run them with scripts/benchmark, on an idle machine."""
