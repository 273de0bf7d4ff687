"""Reads that an editor saved as UTF-16, or with lines that end in a bare CR, as ordinary text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from ngsfix.errors import InputError

# By a byte-order mark, or by the zero that goes with the first `@` or `>`.
UTF_16_STARTS: dict[str, tuple[bytes, ...]] = {
    "utf-16-le": (codecs.BOM_UTF16_LE, b"@\0", b">\0"),
    "utf-16-be": (codecs.BOM_UTF16_BE, b"\0@", b"\0>"),
}


@dataclass(frozen=True)
class TextForm:
    codec: str | None = None
    has_bare_returns: bool = False

    @staticmethod
    def of(head: bytes) -> TextForm:
        codec = next(
            (name for name, starts in UTF_16_STARTS.items() if head.startswith(starts)), None
        )
        # A stray CR in a title makes no such file: a line of bases must end in one too.
        two_lines = re.match(rb"\s*[^\r\n]+\r+[^\r\n]+(\r+[^\r\n]|\r*\Z)", head.replace(b"\0", b""))
        return TextForm(codec, two_lines is not None)

    def ordinary(self, texts: Iterator[bytes]) -> Iterator[bytes]:
        """As UTF-8 with line feeds, which is what the next tool needs too."""
        if self.codec:
            texts = _as_utf_8(texts, self.codec)
        return (text.replace(b"\r", b"\n") for text in texts) if self.has_bare_returns else texts


def _as_utf_8(texts: Iterator[bytes], codec: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(codec)()
    for text in chain(texts, [b""]):
        try:
            decoded = decoder.decode(text, final=not text)
        except UnicodeDecodeError:
            cause = "is corrupt" if text else "ends within a letter; the file looks cut short"
            raise InputError(f"the UTF-16 text {cause}") from None
        if decoded := decoded.replace("\ufeff", ""):
            yield decoded.encode()
