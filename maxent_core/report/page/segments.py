"""The report of --for-each: an index page, and beside it a folder with each segment's own page."""

import os
from urllib.parse import quote

from maxent_core.base.locations import locate
from maxent_core.base.saving import save
from maxent_core.errors import printable
from maxent_core.report.page.render import LONGEST_VALUE, RUN_ID
from maxent_core.report.page.templating import page_templates
from maxent_core.report.spaces import labeller_for
from maxent_core.report.text.segments import Overview
from maxent_core.results.folder import remove_if_empty
from maxent_core.results.segments import refuse_alike_names

FLAG = "--report"
SIGNATURE = b"<footer>Made by maxent-itemsets"


class SegmentPages:
    """Writes NAME.html, and NAME-segments/COLUMN=VALUE.html for each segment that has a page."""

    def __init__(self, place: str, names: list[str]) -> None:
        self._index = locate(place)
        self._folder = self._index.parent / f"{os.path.splitext(self._index.name)[0]}-segments"
        self._folder.make_folder(FLAG)
        refuse_alike_names(self._folder, names)
        self._links: dict[str, str] = {}

    def add(self, name: str, page: bytes) -> None:
        save(self._folder / f"{name}.html", [page], FLAG)
        self._links[name] = f"{quote(self._folder.name)}/{quote(name)}.html"

    def finish(self, overview: Overview, run_id: str | None) -> str:
        """Write the index and return its path. The pages of segments that are gone are removed."""
        save(self._index, [self._index_html(overview, run_id).encode()], FLAG)
        kept = {name.casefold() for name in self._links}
        for found in self._folder.children():
            is_named_so = "=" in found.name and found.name.endswith(".html") and not found.is_folder()
            if is_named_so and found.name.removesuffix(".html").casefold() not in kept and SIGNATURE in found.read():
                found.remove()
        remove_if_empty(self._folder)
        return str(self._index)

    def _index_html(self, overview: Overview, run_id: str | None) -> str:
        items = [item for line in overview.lines if line.theme for item in line.theme.items]
        template = page_templates(labeller_for(items)).get_template("segments.html")
        return template.render(
            title=printable(f"Surprising itemsets in {overview.source}, for each {overview.column}", LONGEST_VALUE),
            overview=overview,
            links=self._links,
            details={RUN_ID: printable(run_id, LONGEST_VALUE)} if run_id else {},
        )
