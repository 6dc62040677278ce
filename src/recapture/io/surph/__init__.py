"""The data files of SURPH, a program for survival in release-recapture studies."""
