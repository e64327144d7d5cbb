"""The user's tables of what varies in time, besides the load."""
