"""What has been released, and must keep working."""
