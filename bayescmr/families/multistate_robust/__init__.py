"""The robust design with several states (Nichols and Coffman 1999)."""
