"""How a pilot's samples vary within their groups."""
