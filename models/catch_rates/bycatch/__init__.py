"""A fleet's bycatch, from observed tows and its effort."""
