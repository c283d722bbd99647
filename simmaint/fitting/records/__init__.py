"""From a table of records to pairs of readings."""
