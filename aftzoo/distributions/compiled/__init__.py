"""The likelihoods of the engine as PyTensor operations."""
