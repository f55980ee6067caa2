"""What a person touches. Each folder has one job, and `cli` has a command for each."""
