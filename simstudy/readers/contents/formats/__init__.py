"""What each tool's output looks like, by field.

A module's `FORMATS` are functions of a table, which give a `Format` if they know it.
"""
