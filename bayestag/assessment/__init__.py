"""Priors for stock assessments, from the loss components alone."""
