"""The command line: argument handling and messages only. Private to rrsim."""
