"""What the controller and the agents need in order to talk."""
