"""The C interface as lines of text. Run as a program, it adds the new ones to c.txt.

A struct is one line, since a program that was compiled against it relies on its whole layout.
"""

import re
from pathlib import Path

HERE = Path(__file__).resolve().parent
LISTING = HERE / "c.txt"
SOURCE = HERE.parents[1] / "core/c"
# Constants, statuses, structs, other types, and functions.
DECLARATIONS = [
    r"^#define CHIRPGATE_\w+ .+$",
    r"^  CHIRPGATE_\w+ = \d+,$",
    r"^typedef struct \w* ?\{[^}]*\} \w+;",
    r"^typedef [^{;]+;",
    r"^\w[\w *]*\bchirpgate_\w+\([^;]*\);",
]


def current() -> list[str]:
    header = re.sub(r"/\*.*?\*/", "", (SOURCE / "include/chirpgate.h").read_text(), flags=re.DOTALL)
    found = [match for pattern in DECLARATIONS for match in re.findall(pattern, header, re.MULTILINE)]
    options = re.findall(r"^(?:set|option)\((CHIRPGATE_\w+)", (SOURCE / "CMakeLists.txt").read_text(), re.MULTILINE)
    return [" ".join(text.split()) for text in found] + [f"CMake takes {option}" for option in options]


if __name__ == "__main__":
    known = LISTING.read_text().splitlines() if LISTING.exists() else []
    LISTING.write_text("".join(f"{line}\n" for line in dict.fromkeys(known + current())))
