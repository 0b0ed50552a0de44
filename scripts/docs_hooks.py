"""MkDocs hooks that make a site of pages which are written to be read in the repository."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
_SCRIPT_LINK = r"\]\(\.\./(scripts/[\w.]+)\)"


def on_files(files: Files, config: Any) -> Files:
    """Adds the README as the home page, the changelog, and each script that the manual links to."""
    files.append(File.generated(config, "index.md", content=_read(ROOT / "README.md")))
    files.append(File.generated(config, "CHANGELOG.md", content=_read(ROOT / "CHANGELOG.md")))
    pages = "".join(map(_read, (ROOT / "docs").glob("*.md")))
    for path in sorted(set(re.findall(_SCRIPT_LINK, pages))):
        language = "python" if path.endswith(".py") else "text"
        text = f"# {path}\n\n```{language}\n{_read(ROOT / path)}```\n"
        files.append(File.generated(config, f"{path}.md", content=text))
    return files


def on_page_markdown(markdown: str, **context: Any) -> str:
    """Points links at the site's pages."""
    markdown = markdown.replace("](docs/", "](").replace("](../README.md", "](index.md")
    return re.sub(_SCRIPT_LINK, r"](\1.md)", markdown)


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
