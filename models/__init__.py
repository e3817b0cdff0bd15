"""The plant studies that `acausal run` knows."""
