"""One module per feed or outlet, found through entry points."""
