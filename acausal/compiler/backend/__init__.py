"""From sorted equations to CasADi functions."""
