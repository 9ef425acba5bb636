"""Private search of files, behind `dpcheck match` and `dpcheck plan`.

A file's name, layout, record names and record lengths are public. Its symbols are not: no message
here quotes one, and no choice rests on one.
"""
