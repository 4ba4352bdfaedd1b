"""Measures tickdex against its peers and against the floor. Run `python -m benchmarks [NAME...]`."""
