"""What Sojourn is timed against. Each script here runs in an environment of its own, and imports none of this tree."""

import json
import subprocess
from pathlib import Path


def ask(python, script, question):
    """Run a script of this folder with the question on its standard input. Its last line is the answer, in JSON."""
    command = [python, "-P", Path(__file__).with_name(f"{script}.py")]
    printed = subprocess.run(command, input=json.dumps(question), capture_output=True, text=True, check=True).stdout
    return json.loads(printed.splitlines()[-1])
