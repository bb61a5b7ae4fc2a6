"""The sentences of a manuscript, as rich text."""
