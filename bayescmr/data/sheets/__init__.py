"""From a field sheet to histories: the readings that it allows, the evidence on each, and the choice among them."""
