"""Optional C code, for speed alone: all that it does, CasADi and SciPy do where there is no compiler."""
