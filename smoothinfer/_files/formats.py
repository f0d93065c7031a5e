"""Tell a file's format by its first bytes."""

import re
from pathlib import PurePath

START = 4096  # how many bytes are enough

_SIGNATURES = {
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\0-\x1f]",
    "Feather": rb"ARROW1\0|FEA1\0",
    "R": rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "Stata": rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01",
    "SPSS": rb"\$FL[23]@|.{400,480}SPSSPORT",
    "SAS": rb"HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER|\0{12}\xc2\xea\x81\x60",
}
# A damaged file has lost its signature. Text is often named .xls or .dta, so those say nothing.
_EXTENSIONS = {
    "Excel": (".xlsx", ".xlsm"),
    "Parquet": (".parquet",),
    "Feather": (".feather", ".arrow"),
    "R": (".rds", ".rda", ".rdata"),
    "SPSS": (".sav", ".zsav", ".por"),
    "SAS": (".sas7bdat", ".xpt"),
}
_FOREIGN = {
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file",
    rb"%PDF-": "a PDF document",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS opens",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats, which holds no table",
    rb".{36}ENCRYPTEDSAV": "a password-protected SPSS file",
    rb"SQLite format 3": "an SQLite database",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(\0|  \0)": "an archive other than zip",
    rb"(?i)\s*<(!doctype|html|table|\?xml)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
    rb"\{\\rtf": "a Rich Text document",
}


def foreign_format(start: bytes) -> str | None:
    """Describe a file of a kind that is not read."""
    return next((kind for signature, kind in _FOREIGN.items() if re.match(signature, start, re.DOTALL)), None)


def known_format(start: bytes, label: str) -> str:
    by_content = [kind for kind, signature in _SIGNATURES.items() if re.match(signature, start, re.DOTALL)]
    by_name = [kind for kind, extensions in _EXTENSIONS.items() if PurePath(label).suffix.lower() in extensions]
    return [*by_content, *by_name, "text"][0]
