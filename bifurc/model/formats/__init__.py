"""Readers and writers of files. Each reader of models returns the data of a model file."""
