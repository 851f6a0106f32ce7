"""Writes the search index as a script, since a page opened from a disk may fetch no other file."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig


def on_post_build(config: MkDocsConfig) -> None:
    """``theme/search/main.js`` reads it."""
    index = Path(config.site_dir, "search/search_index.json")
    script = f"showResults({index.read_text(encoding='utf-8')}.docs);"
    index.with_suffix(".js").write_text(script, encoding="utf-8")
