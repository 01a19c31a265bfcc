"""What each tool's output looks like. A module offers ``recognise(table) -> Format | None``."""
