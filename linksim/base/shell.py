"""Commands for the user to paste."""

import shlex
import subprocess
import sys


def command_line(*words: object) -> str:
    """Quoted for the shells of this system."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join([*map(str, words)])
