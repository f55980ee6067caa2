"""The sub-problem stage, in which the agents look for patterns."""
