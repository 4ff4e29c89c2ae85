"""Numbers in text files, as spreadsheets, people and programs write them."""
