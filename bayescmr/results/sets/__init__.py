"""Several results together: their table of criteria, their verdict, and the findings that a report states."""
