"""The multinomials that a model has beyond its m-array, and the cells that it gives to the tests of fit."""
