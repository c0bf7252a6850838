"""Export the committed notebooks (those named, or all), and with the first the README's figure."""

import argparse
import sys

import nbformat

from companion import execution, execution_cache, pages
from companion.notebook_export import to_notebook
from companion.notebook_images import first_image, update_images


def update_notebook(page, redraw):
    result = execution_cache.load(page.name)
    notebook, earlier = to_notebook(page, result.eval_values, result.outputs), None
    if page.notebook.exists() and not redraw:
        earlier = nbformat.read(page.notebook, as_version=4)
    update_images(notebook, earlier)
    nbformat.write(notebook, page.notebook)
    print(page.notebook.relative_to(pages.ROOT))
    if page == pages.pages()[0]:
        pages.README_FIGURE.write_bytes(first_image(notebook))
        print(pages.README_FIGURE.relative_to(pages.ROOT))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="page", help="such as mean-field")
    parser.add_argument("--redraw", action="store_true", help="replace every figure")
    options = parser.parse_args()
    chosen = pages.named(options.names) or pages.chapters()
    chapters = {page.name: page.text for page in chosen if page.is_chapter}
    if failed := execution.execute_outdated(chapters, print):
        sys.exit(f"No notebook was changed, because of {', '.join(failed)}.")
    for page in chosen:
        if page.is_chapter:
            update_notebook(page, options.redraw)
        else:
            print(f"{page.name} has no cells, so it needs no notebook")


if __name__ == "__main__":
    main()
