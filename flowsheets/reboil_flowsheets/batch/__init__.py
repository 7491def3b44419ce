"""A batch recipe in an existing multipurpose plant, after Cavin and others (2004)."""
