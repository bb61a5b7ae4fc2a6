"""The models of RDSURVIV and MSSRVRCV decks, whose parameters are numbered instead of following formulas."""
