"""The thin classes and functions that users hold."""
