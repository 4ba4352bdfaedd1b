"""The loop over days: history, the daily close, openings and restatement."""
