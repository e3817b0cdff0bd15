"""From a model to a CasADi graph, one file a pass. `pipeline` runs them in order."""
