"""A study from its request to its report, for the command line and for Python alike."""
