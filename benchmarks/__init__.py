"""Benchmarks beside the peers, and of growth. docs/benchmarks.md gives the method."""
