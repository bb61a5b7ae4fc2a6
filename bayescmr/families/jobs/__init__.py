"""The model of a MARK job: a family with formulas, whose design comes from the job instead."""
