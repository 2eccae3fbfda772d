"""Questions about the graph of any PyMC model, and functions compiled from it."""
