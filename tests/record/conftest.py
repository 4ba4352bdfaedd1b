from tests.support.desks import desk, each_desk
from tests.support.postgres import database, postgres

__all__ = ["database", "desk", "each_desk", "postgres"]
