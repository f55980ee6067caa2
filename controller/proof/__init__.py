"""Lower bounds. docs/proof.md derives them."""
