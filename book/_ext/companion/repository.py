"""The URLs of the book's repository and site, from GitHub Actions, git or the environment."""

import os
import re
import subprocess
from dataclasses import dataclass
from urllib.parse import quote

from sphinx.errors import ConfigError

from companion.pages import ROOT

# The workflow pushes the downloads here, since Colab opens only files of a repository.
NOTEBOOK_BRANCH = "generated-notebooks"
# Credentials in a remote's URL are matched so that they are dropped.
GITHUB_REMOTE = re.compile(
    r"(?:(?:https|ssh)://)?(?:[^@/]+@)?github\.com[:/]([\w.-]+/[\w.-]+?)(?:\.git)?/?"
)


def git(*arguments, root=ROOT):
    """What git prints, or "" where there is no git or no repository."""
    if not (root / ".git").exists():
        return ""
    try:
        result = subprocess.run(["git", *arguments], cwd=root, capture_output=True, text=True)
    except FileNotFoundError:
        return ""
    return result.stdout.strip() if result.returncode == 0 else ""


@dataclass(frozen=True)
class Repository:
    slug: str
    revision: str

    @property
    def url(self):
        return f"https://github.com/{self.slug}"

    def source(self, page):
        return f"{self.url}/blob/{self.revision}/{page.docname}.md"

    def binder(self, page):
        path = quote(f"book/notebooks/{page.name}.ipynb", safe="")
        return f"https://mybinder.org/v2/gh/{self.slug}/{self.revision}?labpath={path}"

    def colab(self, page):
        path = f"{self.slug}/blob/{NOTEBOOK_BRANCH}/{page.name}.ipynb"
        return f"https://colab.research.google.com/github/{path}"


def find_repository(environment=os.environ, root=ROOT):
    """The repository that GitHub Actions is building, or else this clone's origin on GitHub."""
    on_github = environment.get("GITHUB_SERVER_URL", "https://github.com") == "https://github.com"
    if on_github and (slug := environment.get("GITHUB_REPOSITORY")):
        return Repository(slug, environment.get("GITHUB_SHA", "HEAD"))
    if remote := GITHUB_REMOTE.fullmatch(git("remote", "get-url", "origin", root=root)):
        # The local commit may not have been pushed; the default branch is always there.
        return Repository(remote[1], "HEAD")
    return None


def git_url(repository, environment=os.environ):
    """The URL from which pip can install this book's package, or "" if there is none."""
    if chosen := environment.get("CALOX_GIT_URL", "").removeprefix("git+"):
        if "://" not in chosen:
            raise ConfigError(f"CALOX_GIT_URL must be a URL, such as https://..., not {chosen!r}")
        # The pip of Python 3.11 refuses a URL with no host.
        return chosen.replace("file:///", "file://localhost/", 1)
    if repository and repository.revision != "HEAD":
        return f"{repository.url}@{repository.revision}"
    return repository.url if repository else ""


def site_url(environment=os.environ):
    return environment.get("CALOX_SITE_URL", "").rstrip("/")
