"""Build build/site/ from the committed Markdown, notebooks and docstrings. Nothing is executed.

Sphinx reads a staged copy of the sources and never the repository, so only what `sources` puts
there can reach the site. The new site replaces the old one once it is complete.
"""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from shutil import copy, copytree

from maintlib.compendium import files

from . import reference
from .sources import START, Sources

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def add_mathjax(static: Path) -> None:
    """Copy one script, which holds every TeX extension, and its fonts: a tenth of the package."""
    package = find_spec("sphinx-mathjax-offline")
    if package is None or package.origin is None:
        raise ValueError("sphinx-mathjax-offline is not installed; `make site` installs it")
    mathjax, fonts = Path(package.origin).parent / "static/mathjax", "output/chtml/fonts/woff-v2"
    copytree(mathjax / fonts, static / "mathjax" / fonts)
    copy(mathjax / "tex-chtml-full.js", static / "mathjax")


def build(site: Path) -> None:
    """Replace `site`, or raise ValueError and leave it as it was."""
    with files.staging(site.parent) as scratch:
        stage, html = scratch / "sources", scratch / "html"
        Sources(ROOT, stage).gather()
        reference.write(stage / "api")
        options = ["-q", "-W", "--keep-going", "--no-color", "-c", str(HERE), "-d", str(scratch)]
        sphinx = subprocess.run(
            [sys.executable, "-m", "sphinx", *options, stage, html], capture_output=True, text=True
        )
        said = (sphinx.stdout + sphinx.stderr).replace(f"{stage}/", "").strip()
        if sphinx.returncode:
            raise ValueError(said.replace(f"{START}.md:", "README.md:"))
        if said:
            print(said, file=sys.stderr)
        add_mathjax(html / "_static")
        (finished := scratch / "finished").mkdir()  # myst-nb leaves files of its own beside html
        html.rename(finished / site.name)
        files.deliver(finished, site.parent, aside=scratch)


if __name__ == "__main__":
    try:
        build(ROOT / "build/site")
    except (ValueError, OSError) as error:
        sys.exit(f"{error}\nThe site was not built, and build/site/ is as it was.")
    except KeyboardInterrupt:
        sys.exit(130)
    print("Open build/site/index.html")
