"""One file for each family of models. Every file here is found by itself."""
