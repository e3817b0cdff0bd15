"""Ready-made components: `acausal.library.water` and `acausal.library.control`."""
