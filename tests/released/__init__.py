"""What each release promised to programs. A folder holds the record of one release, named by its commit.

`python -m tests.released.record` writes the folder of the commit that is checked out. A record is never edited.
"""

from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/openapi.json"))
