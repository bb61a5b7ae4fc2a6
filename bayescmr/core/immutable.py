"""The base class of the objects that users hold."""

from typing import Any

from .isolation import isolate_methods


class Immutable:
    """An object whose public attributes are set once, and whose methods do not follow NumPy's error settings."""

    def __init_subclass__(cls) -> None:
        """Wrap each subclass's public methods, to run under NumPy's default error settings and with one BLAS thread."""
        super().__init_subclass__()
        isolate_methods(cls)

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse to set a public attribute that the object or its class already has. Private ones can change."""
        if not name.startswith("_") and (name in self.__dict__ or hasattr(type(self), name)):
            raise AttributeError(f"{type(self).__name__} is immutable: make a new one instead of setting {name!r}.")
        object.__setattr__(self, name, value)
