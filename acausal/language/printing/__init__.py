"""Expressions and models as text, HTML and SymPy."""
