"""Result folders, netCDF, tables, exports and the report."""
