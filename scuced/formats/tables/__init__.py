"""The user's tables of load, units and outages, from CSV, a workbook or a DataFrame."""
