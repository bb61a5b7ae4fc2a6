"""The ``Family`` protocol, its registry, and a module or folder for each family."""
