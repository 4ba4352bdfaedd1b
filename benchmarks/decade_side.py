"""One timed run of the Low Carbon decade. It is a script, so that it runs on an earlier commit's source too."""

import hashlib
import json
import pickle
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

from tickdex.files.catalog import Catalog
from tickdex.market.data import MarketData

if __name__ == "__main__":
    side, inputs = sys.argv[1:]
    if side == "earlier":
        from tickdex.closer.days import Calculation
        from tickdex.closer.history import history
    else:
        from tickdex.history import from_data
        from tickdex.history.days import Calculation

        history = partial(from_data.history, forget=True)  # as `tickdex calc` does

    ids, last, tables = pickle.loads(Path(inputs).read_bytes())
    catalog, levels, reviewed = Catalog(), [], Counter()
    indices, began = catalog.indices(ids), time.perf_counter()
    for index, close in history(Calculation(indices, MarketData(tables), catalog.conventions), last):
        levels.append(close.level)
        reviewed[index] += any(each["kind"] == "selection" for each in close.events[-1:])
    seconds = time.perf_counter() - began
    digest = hashlib.sha256(repr(levels).encode()).hexdigest()
    print(json.dumps({"seconds": seconds, "levels": digest, "selections": reviewed}))
