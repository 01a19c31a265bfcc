"""The toolkit for output: style, tables and pages. Nothing here knows a use."""
