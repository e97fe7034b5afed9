"""lxml doing the same job: parse the file, run the XPath, print each match on a line.

usage: lxml_peer.py FILE XPATH (text | jsonl)
"""

import json
import sys
from typing import Any

from lxml import etree


def members(element: Any) -> Any:
    if not len(element) and not element.attrib:
        return element.text or ""
    found: dict[str, Any] = {f"@{name}": value for name, value in element.attrib.items()}
    for child in element:
        found.setdefault(child.tag, []).append(members(child))
    return found | ({"#text": element.text} if (element.text or "").strip() else {})


if __name__ == "__main__":
    file, xpath, form = sys.argv[1:]
    parser = etree.XMLParser(huge_tree=True, remove_comments=True, remove_pis=True, no_network=True)
    for match in etree.parse(file, parser).xpath(xpath):
        if isinstance(match, str) or form == "text":
            print(*(match if isinstance(match, str) else "".join(match.itertext())).split())
        else:
            print(json.dumps(members(match)))
