"""Write a compiled system as an FMU."""
