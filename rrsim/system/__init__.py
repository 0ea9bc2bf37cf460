"""The machine: files, caches, threads, processes and the terminal."""
