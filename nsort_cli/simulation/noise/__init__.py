"""The noise models, one a file, their registry, and the simulated judges that answer under them."""
