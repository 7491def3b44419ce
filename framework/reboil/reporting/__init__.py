"""Reports: one HTML page with pictures, and its tables as CSV and Excel."""
