"""Results that need the graph of their model: of models written by hand, of copies, and of added observations."""
