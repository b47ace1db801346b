"""What a review panel asks of a fitted stock. Each part gives tables, and checks that at most warn."""
