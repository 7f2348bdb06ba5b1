"""One module a file format. Each turns a file into tables, and leaves their cells unread."""
