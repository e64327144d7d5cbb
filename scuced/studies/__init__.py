"""What `make reproduce` and `make benchmark` run. Nothing else in scuced imports from here."""
