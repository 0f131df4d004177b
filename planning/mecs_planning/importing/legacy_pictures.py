"""Legacy: the reader for folders imported by earlier releases, which stored their pictures only in `series.html`."""

from html.parser import HTMLParser
from pathlib import Path

from mecs_env.support import read_text


def images_in_page(page: Path, max_bytes: int) -> list[tuple[str, str]]:
    """Return the `alt` and the unvalidated `src` of each image in the page, or an empty list if there is no page."""
    images = []

    class Finder(HTMLParser):
        def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
            if tag == "img":
                images.append((dict(attrs).get("alt") or "", dict(attrs).get("src") or ""))

    if page.is_file():
        Finder().feed(read_text(page, max_bytes))
    return images
