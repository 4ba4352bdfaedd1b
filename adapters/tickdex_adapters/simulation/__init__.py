"""Invented markets, for the demo, the benchmarks and the tests."""
