"""Private: the only importer of PyTensor's and nutpie's internals."""
