"""From a study to stored trials: tasks, workers, and what can be reused."""
