"""The files of a run: writers, the reader and exports."""
