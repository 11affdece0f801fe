"""The explorers of chapters 1 to 14, each in a module of its own name."""
