"""Calendars, contracts, currencies, corporate actions, market data and rounding."""
