"""The papers' own estimators."""
