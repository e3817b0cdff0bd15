"""The Functional Mock-up Interface: `exporting/` writes an FMU around the C of `engine/` and `interface/`."""
