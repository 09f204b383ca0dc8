"""The noise models, and the simulated judges that answer under them."""
