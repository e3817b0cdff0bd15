"""The HTML report. It is here since it draws on the library."""
