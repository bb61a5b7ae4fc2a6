"""The input files of MARK and RELEASE."""
