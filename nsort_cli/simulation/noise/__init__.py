"""The noise models, their registry, and the simulated judges that answer under them."""
