"""Files that can be named but not read as soundings, and what to give instead."""

import re

from ..text_file import Document

_AS_TABLE = "export a table of station, time and value, and describe the loop in a system file"
_AS_SYSTEM = "give it with --system, after the data"
_KNOWN = {
    r"DATATYPE\s*[:=]\s*TEM|^/?\s*TIMES(START|END)?\s*\(\w+\)\s*=": (
        f"this is a Maxwell .TEM file, which is not read; {_AS_TABLE}"
    ),
    r"^\s*<(FMT|UNI|CUR)>": f"this is a Crone .PEM file, which is not read; {_AS_TABLE}",
    r"^[ \t]*\[General\]": f"this is a GEX system file; {_AS_SYSTEM}",
    r"^[ \t]*System[ \t]+Begin": f"this is a .stm system file; {_AS_SYSTEM}",
    r"^[ \t]*\[(loop|waveform|receiver|columns|units)\]": f"this is a system file; {_AS_SYSTEM}",
    r"^\$\s*(Job\.Name|Unit\.\w+)\s*=": "this is Zonge's .mde file; give the .avg file beside it",
}


def explanation(document: Document) -> str:
    """What `document` is, if it is of a known kind that no reader takes; else nothing."""
    for pattern, text in _KNOWN.items():
        if re.search(pattern, document.head, re.I | re.M):
            return text
    if document.path.suffix.lower() in (".inv", ".cfl"):
        return f"this looks like a Beowulf .inv or .cfl file, which is not read; {_AS_TABLE}"
    return ""
