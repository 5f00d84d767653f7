"""The keys of a study file's sections that ask for an analysis."""
