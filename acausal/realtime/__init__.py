"""A run that keeps pace with the clock, and its OPC UA server."""
