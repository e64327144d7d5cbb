"""The JSON documents: instances and results."""
