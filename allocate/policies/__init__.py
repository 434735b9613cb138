"""What a `Policy` needs beside its model: its costs, checked early, and its file."""
