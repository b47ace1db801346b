"""The regression of tows that bycatch and standardised catch rates share."""
