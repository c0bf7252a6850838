"""Every page of an earlier release keeps its address."""

import re
from types import SimpleNamespace

import calox
from companion import redirects
from companion.pages import ROOT


def redirect_target(page):
    refresh = r'<meta http-equiv="refresh" content="0; url=([^"]+)"'
    found = re.search(refresh, page.read_text("utf-8"), re.I)
    return (page.parent / found[1]).resolve() if found else None


def test_every_released_page_exists(site):
    lists = (ROOT / "tests" / "released").glob("*/pages.txt")
    released = [page for path in lists for page in path.read_text("utf-8").splitlines()]
    assert released
    assert [page for page in released if not (site / page).is_file()] == []


def test_every_redirect_leads_straight_to_a_page(site):
    targets = list(filter(None, map(redirect_target, site.rglob("*.html"))))
    assert targets
    assert [target for target in targets if not target.is_file() or redirect_target(target)] == []


def test_a_former_source_page_leads_to_the_code_of_its_first_public_member(site):
    for name, page in redirects.former_pages(SimpleNamespace(outdir=site)):
        assert f'id="{name}"' in (redirect_target(page) or page).read_text("utf-8"), page


def test_a_redirect_replaces_a_page_of_an_earlier_build_but_never_one_of_this_build(tmp_path):
    app = SimpleNamespace(outdir=tmp_path)
    stale, real = (redirects.source_page(app, name) for name in ("calox._network", "calox._lna"))
    stale.parent.mkdir(parents=True)
    stale.write_text("old source")
    redirects.remove_former_pages(app)
    real.write_text("new source")
    redirects.write_redirects(app, None)
    assert redirect_target(stale) == redirects.source_page(app, calox.Network.__module__).resolve()
    assert real.read_text() == "new source"
