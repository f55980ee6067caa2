"""XML, with its namespaces dropped."""

from xml.etree.ElementTree import Element, ParseError, fromstring

from dafee.common.errors import InputError


def parse_xml(text: str, what: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError(
            f"{what} with entity definitions is refused, since they can expand to fill the "
            "memory; remove the <!ENTITY> declarations"
        )
    try:
        root = fromstring(text.lstrip())
    except (ParseError, ValueError) as error:
        raise InputError(f"not valid {what}: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
