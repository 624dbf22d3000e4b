"""Reading tables as people save them, in chunks: containers, encodings, headers, numbers, times and zones."""
