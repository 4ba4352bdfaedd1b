"""One module per methodology, and the seam that they share."""
