"""A MkDocs hook: files that the manual links to outside `docs/` are copied into the site."""

import re
from pathlib import Path

from mkdocs.structure.files import File
from mkdocs.utils import get_relative_url

LINK_UPWARDS = re.compile(r"(?<=\]\()\.\./[^)#]+")


def address_in_site(link, page, config):
    """Where the site keeps a linked file from outside `docs/`; None for any other link."""
    docs = Path(config.docs_dir).resolve()
    target = (Path(page.abs_src_path).parent / link).resolve()
    if target.is_relative_to(docs) or not target.is_file():
        return None
    as_text = ".txt" if target.suffix in ("", ".md") else ""
    return f"repository/{target.relative_to(docs.parent).as_posix()}{as_text}"


def on_files(files, config):
    for page in list(files.documentation_pages()):
        for link in LINK_UPWARDS.findall(page.content_string):
            address = address_in_site(link, page, config)
            if address and not files.get_file_from_path(address):
                content = (Path(page.abs_src_path).parent / link).read_bytes()
                files.append(File.generated(config, address, content=content))
    return files


def on_page_markdown(markdown, page, config, files):
    def relink(match):
        address = address_in_site(match[0], page.file, config)
        return get_relative_url(address, page.file.src_uri) if address else match[0]

    return LINK_UPWARDS.sub(relink, markdown)
