"""The runner that all feeds share, from a vendor's message to the log."""
