"""A PNG that vouches for itself, so that it is recognised where it arrives without a ledger, as by git."""

import zlib

from simstudy.files.ledger import sha256

_END = b"\0\0\0\0IEND\xaeB`\x82"
_KEYWORD = b"tEXtsimstudy\0"
_DIGEST_LENGTH = 64


def sealed(png: bytes, edition_sha256: str) -> bytes:
    """With a last text chunk that holds the edition and a digest of the picture."""
    chunk = _KEYWORD + (edition_sha256 + sha256(png)).encode()
    return (
        png.removesuffix(_END) + (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) + _END
    )


def sealed_edition(png: bytes) -> str | None:
    """None unless the file is exactly as `sealed` left it."""
    picture, keyword, rest = png.rpartition(_KEYWORD)
    edition = rest[:_DIGEST_LENGTH].decode(errors="replace")
    return edition if keyword and sealed(picture[:-4] + _END, edition) == png else None
