"""From a model to a DAE in CasADi, one file a pass. `pipeline` runs them in order."""
