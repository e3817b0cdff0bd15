"""The `acausal` command."""
