"""The user's tables, from a CSV file, a workbook or a DataFrame."""
