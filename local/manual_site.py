"""These MkDocs hooks build the manual from the top of the repository, where its links also work unbuilt.

Pages link to the README, to the model cards and to configs, which lie outside docs/. The site therefore
keeps the repository's layout, and holds every file that a page links to.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = ROOT / "docs" / "README.md"
LOCAL_LINK = re.compile(r"\[(?P<title>[^\]]*)\]\((?!https?:)(?P<path>[^)\s#]+)")


def on_config(config: MkDocsConfig) -> None:
    """Take the navigation from the table of contents, and name anchors as GitHub does."""
    navigation: list[dict[str, Any]] = [{"lmrescore": "README.md"}, {"Contents": _name(CONTENTS)}]
    for section in CONTENTS.read_text().split("\n## ")[1:]:
        heading, _, body = section.partition("\n")
        pages = [{link["title"]: _name(CONTENTS.parent / link["path"])} for link in LOCAL_LINK.finditer(body)]
        navigation.append({heading: pages})
    config.nav = navigation
    config.mdx_configs["toc"] = {"slugify": _github_anchor}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Replace the files of docs/ by those that the README leads to. The theme's files stay."""
    site = [file for file in files if file.src_dir != config.docs_dir]
    for path in sorted(_linked_from(ROOT / "README.md")):
        file = File(_name(path), str(ROOT), config.site_dir, config.use_directory_urls)
        if ROOT / "docs" not in path.parents:
            file.inclusion = InclusionLevel.NOT_IN_NAV
        site.append(file)
    return Files(site)


def _linked_from(first_page: Path) -> set[Path]:
    """Return this page, and every existing file that links lead to from it."""
    found = {first_page}
    waiting = [first_page]
    while waiting:
        page = waiting.pop()
        for link in LOCAL_LINK.finditer(page.read_text()):
            target = (page.parent / link["path"]).resolve()
            if target.is_file() and target not in found:
                found.add(target)
                if target.suffix == ".md":
                    waiting.append(target)
    return found


def _name(path: Path) -> str:
    return path.resolve().relative_to(ROOT).as_posix()


def _github_anchor(heading: str, separator: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)
