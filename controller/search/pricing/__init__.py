"""The controller's half of interference pricing, and of any learner that proposes moves."""
