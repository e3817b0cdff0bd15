"""Dates, times of day and time zones, as files spell them."""
