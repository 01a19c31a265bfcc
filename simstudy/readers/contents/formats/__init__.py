"""What each tool's output looks like.

A module offers ``recognise(table) -> Format | None``, which recognition.py lists. If the tool writes a file
for each sample, it also offers `SampleFiles`, which folder_files.py lists.
"""
