"""One file for each format. Each fills in a survey."""
