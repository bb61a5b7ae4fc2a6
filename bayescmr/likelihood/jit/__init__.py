"""How the kernel is compiled and cached, and the types that compiled code is written with."""
