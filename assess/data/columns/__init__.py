"""What a table's columns mean, whatever the table is of."""
