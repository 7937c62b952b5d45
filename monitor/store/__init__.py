"""All SQL. To the rest of the application a `Connection` is only a handle, to pass back to these modules."""

from sqlalchemy import Connection

__all__ = ["Connection"]
