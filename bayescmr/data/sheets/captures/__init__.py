"""Field sheets with a row per capture, and the tables that are joined to them."""
