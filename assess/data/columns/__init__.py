"""What a table's columns mean: the roles that the user declares, and those that are proposed for the rest."""
