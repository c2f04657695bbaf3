"""From minutes that fail the tests to faults with dates. Start at ``examine`` in ``minute_search.py``."""
