"""For MkDocs: the pages and files outside docs/ that the docs link to become part of the site."""

import os
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()(?!http|#)[^)#]+")


def _place(source, link):
    """Return the path of a link's target in the repository, and its path in the site.

    A Markdown file that is not a page of the site is served as plain text.
    """
    target = Path(os.path.normpath(source.parent / link)).relative_to(ROOT)
    if target.parts[0] == "docs" or str(target) in PAGES:
        return target, PAGES.get(str(target)) or target.relative_to("docs").as_posix()
    suffix = ".txt" if target.suffix == ".md" else ""
    return target, f"repository/{target.as_posix()}{suffix}"


def _source(name):
    """Return the file in the repository from which the site's page `name` is made."""
    return next((ROOT / file for file, page in PAGES.items() if page == name), ROOT / "docs" / name)


def on_files(files, config):
    """Add the pages outside docs/ to the site, and every file that a page links to."""
    for file, page in PAGES.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / file)))
    for page in list(files.documentation_pages()):
        for link in _LINK.findall(page.content_string):
            target, place = _place(_source(page.src_uri), link)
            if files.get_file_from_path(place) is None and (ROOT / target).is_file():
                files.append(File.generated(config, place, abs_src_path=str(ROOT / target)))
    return files


def on_page_markdown(markdown, page, **_):
    """Point each link, which is written for the repository, at its target's place in the site."""

    def place_in_site(link):
        _, place = _place(_source(page.file.src_uri), link.group())
        return posixpath.relpath(place, posixpath.dirname(page.file.src_uri) or ".")

    return _LINK.sub(place_in_site, markdown)
