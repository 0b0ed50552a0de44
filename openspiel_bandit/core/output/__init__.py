"""What people read: the terminal, tables of text, spreadsheets and figures."""
