"""Futures products, and the contracts that they list."""

import re
from datetime import time

from tickdex.config import Config, Zone

MONTH_CODES = "FGHJKMNQUVXZ"
CONTRACT = re.compile(rf"(?P<root>.+)(?P<month>[{MONTH_CODES}])(?P<year>\d{{4}})")


class Product(Config):
    """A file in config/products, named for its root."""

    name: str
    currency: str
    calendar: str
    zone: Zone
    settles: time
