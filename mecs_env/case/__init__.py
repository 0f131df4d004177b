"""Parks: their schema, their files, and families of them."""
