"""The words that messages need, for a search down to a minimum or up to a maximum.

Every method minimizes, and a maximum of f is found as the minimum of −f. Messages speak of f.
"""

from typing import NamedTuple


class Direction(NamedTuple):
    """Each field is named by its word for a minimum."""

    minimum: str
    minimiser: str
    infimum: str
    below: str
    down: str
    upwards: str
    rises: str
    fall: str
    falls: str
    fell: str
    fallen: str
    minus: str
    plus: str

    def say(self, template: str) -> str:
        """Fills in our own text, such as "f has no {minimum}". Never give it the user's."""
        return template.format_map(self._asdict())


DOWN = Direction(*Direction._fields)._replace(minus="-", plus="+")
UP = Direction(
    minimum="maximum", minimiser="maximiser", infimum="supremum", below="above", down="up",
    upwards="downwards", rises="falls", fall="rise", falls="rises", fell="rose", fallen="risen",
    minus="+", plus="-",
)  # fmt: skip
