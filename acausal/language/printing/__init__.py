"""Expressions and models as text, HTML and SymPy, and the help on a class."""
