"""For MkDocs: the pages and files outside docs/ that the docs link to become part of the site."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()(?!http|#)[^)#]+")


def _place(source, link):
    """Where a link's target lies in the site. Markdown that is no page is served as text."""
    target = Path(os.path.normpath(source.parent / link)).relative_to(ROOT)
    if target.parts[0] == "docs" or str(target) in PAGES:
        return target, PAGES.get(str(target), target.name)
    return target, f"repository/{target.as_posix()}" + ".txt" * (target.suffix == ".md")


def _source(name):
    return next((ROOT / file for file, page in PAGES.items() if page == name), ROOT / "docs" / name)


def on_files(files, config):
    for file, page in PAGES.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / file)))
    for page in list(files.documentation_pages()):
        for link in _LINK.findall(page.content_string):
            target, place = _place(_source(page.src_uri), link)
            if files.get_file_from_path(place) is None and (ROOT / target).is_file():
                files.append(File.generated(config, place, abs_src_path=str(ROOT / target)))
    return files


def on_page_markdown(markdown, page, **_):
    return _LINK.sub(lambda link: _place(_source(page.file.src_uri), link[0])[1], markdown)
