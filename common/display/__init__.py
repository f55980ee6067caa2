"""Pictures and words. They take plain values, so that the model can draw itself."""
