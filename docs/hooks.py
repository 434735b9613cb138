"""MkDocs hook: a page links to a file outside docs/ by its true path, and the site gets a copy of it."""

import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[1]
OUTSIDE = re.compile(r"\]\(\.\./((?:\.\./)*)((?:benchmarks|examples)/[^)#]+)")


def on_files(files, config):
    """Add each linked file, at the path that it has in the repository."""
    linked = {
        link[2] for page in files.documentation_pages() for link in OUTSIDE.finditer(page.content_string)
    }
    for path in sorted(linked):
        # A missing file is left for MkDocs to report as a broken link.
        if (source := ROOT / path).is_file():
            files.append(
                File.generated(config, path, abs_src_path=str(source), inclusion=InclusionLevel.NOT_IN_NAV)
            )
    return files


def on_page_markdown(markdown, **_):
    """The copies stand inside the site, one folder nearer than the originals."""
    return OUTSIDE.sub(r"](\1\2", markdown)
