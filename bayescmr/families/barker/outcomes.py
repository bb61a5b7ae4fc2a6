"""The numbers of the hidden states in Barker's model, and of what can be seen in one period."""

HERE, AWAY, DEAD = range(3)
# An animal is not met, is resighted, is caught at the period's end, is both resighted and caught, or is found dead.
NOTHING, SIGHTED, CAUGHT, BOTH, RECOVERED = range(5)
