"""The decks and records of RDSURVIV and MSSRVRCV, and of their converters."""
