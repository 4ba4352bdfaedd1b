"""The kernel that turns the log into levels, and the service around it."""
