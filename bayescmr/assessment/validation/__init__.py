"""Cross-validation by sampling again: without an animal, a fold, the level of a group, or the future."""
