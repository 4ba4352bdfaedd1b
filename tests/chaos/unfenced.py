"""tickdex with the fence cut out of its commit, to show that the checker notices."""

import re

from tickdex.cli.main import main
from tickdex.stream import scripts
from tickdex.stream.client import Script

if __name__ == "__main__":
    source, removed = re.subn(r"if found\[1\] ~= token .* then return 0 end", "", scripts.COMMIT.source)
    assert removed == 1
    scripts.COMMIT = Script(source)
    main()
