"""Modules that pickles from version 0.1.0 name. The package adds this folder to its search path."""
