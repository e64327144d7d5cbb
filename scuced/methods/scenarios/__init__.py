"""What the methods also need when several scenarios share one commitment."""
