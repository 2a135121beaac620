"""Tell a file's format from its first bytes, and name the formats that are not read."""

import re
from enum import Enum

from service.worker.traces.captures import PCAP_MAGICS, PCAPNG_MAGIC
from service.worker.traces.faults import unreadable
from service.worker.traces.source import Source


class Format(Enum):
    PCAP = "pcap"
    PCAPNG = "pcapng"
    JSON = "JSON"
    TEXT = "text"


_UNPACK = "Unpack it and send the trace itself, plain or under gzip."
_SAVE = "Save the table as CSV."
_CONVERT = "Convert it with `editcap -F pcapng`."
_OTHERS = {
    rb"PK\x03\x04.*(\[Content_Types\]\.xml|xl/|_rels/|docProps/)": f"an Excel workbook (xlsx). {_SAVE}",
    rb"PK\x03\x04.*opendocument": f"an OpenDocument spreadsheet (ods). {_SAVE}",
    rb"\xd0\xcf\x11\xe0": f"an Excel workbook (xls). {_SAVE}",
    rb"PK(\x03\x04|\x05\x06)": f"a zip archive. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd. {_UNPACK}",
    rb"BZh[1-9](1AY|\x17rE)": f"compressed with bzip2. {_UNPACK}",
    rb"\xfd7zXZ": f"compressed with xz. {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with lz4. {_UNPACK}",
    rb"\x1f\x9d": f"compressed with compress (.Z). {_UNPACK}",
    rb"\x1f\x8b": f"a gzip that is cut short, or is inside too many others. {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb".{257}ustar(\x00|  \x00)": f"a tar archive. {_UNPACK}",
    rb"PAR1\x15": f"Parquet. {_SAVE}",
    rb"ARROW1": f"Arrow. {_SAVE}",
    rb"SQLite format 3": f"an SQLite database. {_SAVE}",
    rb"\x93NUMPY": f"a NumPy array. {_SAVE}",
    rb"MATLAB \d\.\d MAT|\x89HDF": f"a MATLAB or HDF5 file. {_SAVE}",
    rb"%PDF-": f"a PDF. {_SAVE}",
    rb"\{\\rtf": "rich text (RTF). Save it as plain text.",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html)": f"XML or HTML. {_SAVE}",
    rb"snoop\x00": f"a snoop capture. {_CONVERT}",
    rb"GMBU|RTSS": f"a Network Monitor capture. {_CONVERT}",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the trace with `git lfs pull`.",
    rb"(?i)--[^\r\n]+\r\ncontent-disposition": "a form upload. Send the file itself: `curl --data-binary @FILE`.",
}
_NUMBER = rb"-?[0-9][0-9.eE+-]*\s*"
_JSON = re.compile(
    rb'\s*(?:[#/`].*\n\s*)*(\{\s*["}]|\[\s*([\[{"\]]|%b(,\s*%b[,\]]|,\s*"|\]\s*$)))' % (_NUMBER, _NUMBER)
)
"""After any comments, an object or an array. A log's lines may start with a bracket too, as in [12.5] or [12,5]."""
_JSON_LINE = re.compile(rb'\n\{"[^"]+": ?')
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
_MOST_CONTROL = 0.05
"""Text has a stray control character at most, and random bytes have 10%."""


def format_of(source: Source) -> Format:
    if source.head[:4] in PCAP_MAGICS:
        return Format.PCAP
    if source.head[:4] == PCAPNG_MAGIC:
        return Format.PCAPNG
    for start, name in _OTHERS.items():
        if re.match(start, source.head, re.DOTALL):
            raise unreadable(f"The file is {name}")
    with source.text() as stream:
        head = stream.read(len(source.head))
    if not head:
        raise unreadable("The gzip is cut short before its first byte." if source.cut_short else "The file is empty.")
    # Exports with cells of a fixed width pad them with zeros.
    unpadded = re.sub(rb"\x00+(?=[\r\n,;\t]|$)", b"", head)
    if not unpadded or len(_CONTROL.findall(unpadded)) > _MOST_CONTROL * len(unpadded):
        raise unreadable(
            "The file is in no format that is read: pcap, pcapng, separated text such as CSV, JSON, or gzip of those. "
            "With curl, send it by --data-binary, since -d drops bytes."
        )
    return Format.JSON if _JSON.match(head) or _JSON_LINE.search(head) else Format.TEXT
