"""Event detection by zero crossings, and event iteration."""
