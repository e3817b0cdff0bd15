"""What a run is given and what it gives back: settings, recorded rows, results and operating points."""
