"""Tables: their digits, their columns and their layout, for a terminal and for a journal."""
