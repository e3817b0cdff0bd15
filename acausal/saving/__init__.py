"""`ac.save` and `ac.load`: results, operating points and calibrations in NetCDF files."""
