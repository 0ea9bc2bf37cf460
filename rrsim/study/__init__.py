"""From a config to stored trials: cells, tasks, workers and the study folder. Private to rrsim."""
