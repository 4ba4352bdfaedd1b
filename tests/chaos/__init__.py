"""A seeded fault campaign on real processes: `python -m tests.chaos --faults N --seed S`."""
