"""Moves that find their structure in the graph of any model. The three public Gibbs steps are made of them."""
