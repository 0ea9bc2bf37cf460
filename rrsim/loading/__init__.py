"""Finding and loading a law or a method: rrsim's own, a package's or the user's."""
