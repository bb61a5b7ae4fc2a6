"""The expressions that formulas, ``filter`` and ``assign`` share. They are interpreted, and never run as Python."""
