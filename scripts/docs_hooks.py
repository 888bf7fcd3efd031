"""MkDocs hooks that make a site of pages which are written to be read in the repository."""

import html
import importlib
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "CONTRIBUTING.md", "CHANGELOG.md": "CHANGELOG.md"}
PACKAGES = ("switch_env", "baselines", "agents", "switch_bench")


def on_files(files, config):
    """Add the pages at the top of the repository, and the reference of every public name."""
    for source, page in OUTSIDE.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text("utf-8")))
    lines = ["# API reference", "", "These names, and no others, keep working in later releases."]
    for package in PACKAGES:
        module = importlib.import_module(package)
        lines += ["", f"## `{package}`", "", module.__doc__]
        lines += [f"\n::: {package}.{name}" for name in module.__all__]
    files.append(File.generated(config, "api.md", content="\n".join(lines)))
    return files


def on_page_markdown(markdown, page, **_):
    """Point links at the site's pages. One to a source file becomes its text, if that file exists."""
    folder = ROOT if page.file.src_uri in OUTSIDE.values() else ROOT / "docs"

    def relink(link):
        text, target, anchor = link.groups()
        path = (folder / target).resolve()
        name = path.relative_to(ROOT).as_posix()
        if name in OUTSIDE or name.startswith("docs/"):
            return f"[{text}]({OUTSIDE.get(name, name.removeprefix('docs/'))}{anchor})"
        return text if path.exists() else link[0]

    return re.sub(r"\[([^\]]*)\]\((?!https?:)([^)#]+)(#?[^)]*)\)", relink, markdown)


def on_page_content(content, **_):
    """Turn LaTeX into MathML, which browsers draw with no script or font from elsewhere."""

    def draw(found):
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return re.sub(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', draw, content, flags=re.DOTALL)
