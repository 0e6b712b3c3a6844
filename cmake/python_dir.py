"""Prints the folder, relative to the prefix given, in which this interpreter looks for packages.

Debian reads dist-packages, not site-packages, so the interpreter is asked and nothing is assumed.
"""

import os
import site
import sys
import sysconfig
from pathlib import Path

prefix = Path(sys.argv[1])
searched = map(Path, [*site.getsitepackages(), site.getusersitepackages()])
# Only lib/ directly below the prefix counts, or /usr would match /usr/local.
under_prefix = [folder for folder in searched if folder.parents[2] == prefix]
usual = sysconfig.get_path("platlib", "posix_prefix", {"base": prefix, "platbase": prefix})
print(os.path.relpath(under_prefix[0] if under_prefix else usual, prefix))
