"""The controller's half of the paper's learner."""
