"""How values are spelled: encodings, times, bodies, JSON, XML, forms and text files."""
