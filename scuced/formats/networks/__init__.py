"""Network files: MATPOWER, PSS/E RAW and the IEEE Common Data Format."""
