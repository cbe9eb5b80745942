"""One last check on the baskets that were read, whatever their format. Each warning has its evidence and its cure."""

from maxent_core.formats.review import names, shape, values
from maxent_core.formats.review.evidence import Evidence


def review(seen: Evidence) -> list[str]:
    """Return the warnings, or refuse an input of which over half was lost."""
    found = [
        values.lost_rows(seen),
        values.lost_items(seen),
        values.blank_lines(seen),
        # One misreading has several of these signs, and the first that shows says most about it.
        shape.categories_as_lines(seen)
        or names.list_syntax(seen)
        or names.separators(seen)
        or names.cut_at_brackets(seen)
        or names.cut_at_commas(seen)
        or shape.single_items(seen)
        or shape.row_numbers(seen)
        or shape.unique_items(seen),
        shape.header(seen),
        values.continued(seen),
        values.reused_keys(seen),
        values.turned(seen),
        values.panels(seen),
        values.quantities(seen) or shape.everywhere(seen),
        shape.totals_row(seen) or shape.empty_end(seen),
        names.placeholders(seen),
        names.spellings(seen),
    ]
    return [warning for warning in found if warning]
