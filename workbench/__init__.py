"""What a person touches: the command line, importers, reports and sweeps."""
