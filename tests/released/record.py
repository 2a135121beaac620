"""python -m tests.released.record: record the interface of the commit that is checked out, as a release."""

import json
import shutil
import subprocess
from pathlib import Path

from schemas.examples import examples
from tests.processes import ROOT, Server
from tests.released import interface


def main():
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=ROOT, text=True).strip()
    (folder := Path(__file__).with_name(commit)).mkdir(exist_ok=True)
    shutil.copy(ROOT / "openapi.json", folder)
    parts = (interface.flags, interface.settings, interface.signatures, interface.attributes)
    (folder / "interface.json").write_text(json.dumps({part.__name__: part() for part in parts}, indent=1) + "\n")
    with Server() as server, (folder / "examples.jsonl").open("w") as lines:
        for example in examples():
            answer = server.http.post(example.route, json=example.body).raise_for_status().json()
            entry = {"name": example.name, "route": example.route, "request": example.body, "answer": answer}
            print(json.dumps(entry), file=lines)


if __name__ == "__main__":
    main()
