"""Reading and writing tables and R files."""
