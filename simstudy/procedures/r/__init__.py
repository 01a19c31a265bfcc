"""Calling R, which runs as a separate process: functions of the user's own, edgeR and DESeq2."""
