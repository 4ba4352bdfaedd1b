"""A real-time financial index engine."""
