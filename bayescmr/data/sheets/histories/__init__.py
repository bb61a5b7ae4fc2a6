"""Field sheets with a row per animal or per history."""
