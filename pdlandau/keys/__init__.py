"""What the keys of a case are made of: tables, values, expressions and their messages."""
