"""Forward sensitivities: a run that carries its derivatives along, through starts, events and changes of states."""
