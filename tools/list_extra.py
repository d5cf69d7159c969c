"""Print the requirements of the named extras of the installed sg02cw, one to a line."""

import sys
from importlib.metadata import requires

if __name__ == "__main__":
    for line in requires("sg02cw") or []:
        requirement, _, marker = line.partition(";")
        if any(marker.strip(" \"'").endswith(extra) for extra in sys.argv[1:]):
            print(requirement)
