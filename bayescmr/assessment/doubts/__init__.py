"""What a reader of a result should be warned of."""
