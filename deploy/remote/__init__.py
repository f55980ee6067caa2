"""Clusters on other machines, by SSH or under Slurm."""
