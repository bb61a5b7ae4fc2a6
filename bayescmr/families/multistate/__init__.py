"""Multistate models with dead recoveries (Kendall, Conn and Hines 2006), and their special cases."""
